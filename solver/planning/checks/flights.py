"""Checks that a figure in the air falls as it should, or says what is not known of it."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Ints
from ...findings import Finding
from ..ballistics import fitted_acceleration
from ..clip import runs_of
from .judged import Judged

WRONG_FALL = 0.25  # of gravity; guessed sizes and masses account for less
OFF_THE_ARC, OFF_A_CAPTURED_ARC = 0.008, 0.015  # sizes
WRONG_SPIN = 0.2  # change of angular momentum, in the figure's units
SKIM = 0.07  # sizes
LONG_FLIGHT = 7  # samples; it is judged without its first and last, which may still touch
UNSEEN_TIME = 0.75  # in the figure's unit; a step can hide its support for less


def free_falls(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each flight that is not a free fall."""
    flights, clip = judged.plan.flights, judged.plan.clip
    for first, last in runs_of((flights.flying | flights.mistimed) & ~clip.frozen):
        span = np.arange(max(first - 1, 0), min(last + 2, len(clip.frames)))
        inner = span[1:-1] if clip.is_baked and len(span) >= LONG_FLIGHT else span
        # A baked skim over the ground may hide a contact, so it is not known to be all flight.
        skims = clip.is_baked and judged.plan.schedule.clearance[span].max() < SKIM * clip.size
        if len(inner) >= 3 and not skims and (fault := _fault(judged, span, inner)):
            yield Finding.of(fault[0], clip.frames[first], clip.frames[last], *fault[1:])


def _fault(judged: Judged, span: Ints, inner: Ints) -> tuple[str, float, str, str] | None:
    """Return the kind, size, problem and fix of what is wrong with one flight, if anything."""
    clip, gravity = judged.plan.clip, judged.plan.units.acceleration
    times, centre = clip.times[inner], judged.centre[inner]
    surplus = (fitted_acceleration(times, centre) - clip.gravity) / gravity
    noticeable = clip.size * (OFF_A_CAPTURED_ARC if clip.is_baked else OFF_THE_ARC)
    seen = _off_the_arc(times, centre, clip.gravity) > noticeable
    size, lift = float(np.linalg.norm(surplus)), float(surplus @ clip.up)
    spare = round(np.ptp(clip.frames[span]) * (1 - np.sqrt(max(1 - lift, 0))))
    if seen and spare and abs(lift) > WRONG_FALL and np.any(clip.gravity):
        frames = f"{abs(spare)} frame{'s' * (abs(spare) != 1)}"
        if spare > 0:
            problem = f"hangs {frames} too long for this height"
            return "HANGS", size, problem, "Use Fix Timing, or shorten or raise the flight"
        problem = f"is {frames} too quick for this height"
        return "RUSHES", size, problem, "Use Fix Timing, or lengthen or lower the flight"
    # Whatever it falls at, it has to be one arc that does not bend sideways.
    keyed_fall = clip.gravity + lift * gravity * clip.up
    if _off_the_arc(times, centre, keyed_fall) > noticeable:
        problem = "leaves its arc in mid-air"
        fix = "Run Optimize Motion. If that leaves it, make the mid-air keys approximate"
        return "SWERVES", size, problem, fix
    torque = judged.residual[1][inner[1:-1]] * judged.plan.model.span[inner[1:-1], None]
    spin = float(np.linalg.norm(np.cumsum(torque, axis=0), axis=1).max())
    if spin > WRONG_SPIN:
        fix = "Start the turn on the ground, and key it evenly through the flight"
        return "SWERVES", spin, "gains or loses spin in mid-air", fix
    return None


def _off_the_arc(times: Floats, centre: Floats, gravity: Floats) -> float:
    """Return the most that a path differs from the nearest free fall under this gravity."""
    times = times - times.mean()
    line = centre - np.outer(times**2 / 2, gravity)
    powers = np.vander(times, 2)
    miss = line - powers @ np.linalg.lstsq(powers, line, rcond=None)[0]
    return float(np.linalg.norm(miss, axis=1).max())


def spared(judged: Judged) -> Iterator[Finding]:
    """Yield a finding for each stretch that was left alone because a solve harmed it."""
    frames = judged.plan.clip.frames
    for first, last in runs_of(judged.plan.spared):
        problem = "is left as keyed, since the guessed physics looked worse than the source"
        fix = "Add a pose here, or a Contact or an Airborne tag that says what happens"
        yield Finding.of("UNSURE", frames[first], frames[last], 0, problem, fix)


def unsupported(judged: Judged) -> Iterator[Finding]:
    """Yield a finding if nothing in sight holds the figure up, with the tags that settle it."""
    plan, schedule = judged.plan, judged.plan.schedule
    if not judged.bears_weight:
        return
    unseen = ~schedule.supporting.any(1) & ~plan.flights.flying & ~plan.flights.mistimed
    unseen = judged.lasting(unseen & ~plan.gripped, min(UNSEEN_TIME, plan.model.span.sum() / 2))
    if not np.isfinite(schedule.floor).any() and unseen.all():
        problem = "the figure never stands, so it is taken to fly, swim or be held"
        fix = "Set Root to Fixed if so, or else add a Contact tag where it stands"
    else:
        problem = "the keys do not show what holds the figure up"
        fix = "Add a Contact tag for what carries it, or an Airborne tag if it leaps"
    yield from judged.merged("UNSUPPORTED", unseen, np.ones(len(unseen)), problem, fix)

"""Everything that is decided about a clip before the solve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..spacetime.model import Model, Units
from ..spacetime.motion import Motion
from ..spacetime.pauses import Pausing, finished
from ..spacetime.state import State
from ..spacetime.supports import Support, Supports
from ..spacetime.timeline import Timeline
from . import ends, keys, loads, scale, spins
from .body import masses
from .clearance.barriers import Barrier, barriers_of
from .clip import EARTH_GRAVITY, Clip, Options, runs_of
from .contacts.find import find_schedule
from .contacts.patches import overhang, supports_of
from .contacts.schedule import ContactSchedule
from .contacts.track import limbs_of, track_of
from .contacts.treadmill import Treadmill, find_treadmill, relative_to
from .flights import Flights, plan_flights
from .tags import Airborne, FreeTime, Grip, LockedKey, Tag
from .weights import Weights

OFTEN, MOSTLY = 0.2, 0.6  # shares of a clip
UNDERFOOT = 0.25  # sizes to the side of the centre of mass
# In the figure's unit of time:
JOIN_TIME = 0.5  # a solved window takes this long to leave the source
LEAP_TIME = 1.0  # of a wind-up or a recovery, which then fades for as long again


@dataclass(frozen=True)
class Plan:
    clip: Clip  # with the gravity that suits `real_size`
    options: Options
    weights: Weights
    units: Units
    real_size: float
    implied_size: float | None
    treadmill: Treadmill
    limbs: Ints  # (P,) of each probe
    timeline: Timeline
    schedule: ContactSchedule
    flights: Flights
    spared: Mask  # (K,) samples left as in the source, because a solve harmed them

    @property
    def enlarged(self) -> float:
        """Return how many times the real ones the model's forces are. For torques, square it."""
        return self.clip.size / self.real_size

    @cached_property
    def overhang(self) -> Floats:
        """Return the (K,) metres by which the source keeps its weight beside its supports."""
        return overhang(self.clip, self.schedule, self.units.time)

    @cached_property
    def supports(self) -> list[Support]:
        leeway = self.overhang * bool(self.options.style("NATURAL"))
        return supports_of(self.clip, self.schedule, self.timeline.dynamic_span > 0, leeway)

    @cached_property
    def model(self) -> Model:
        packed = Supports(self.supports, len(self.timeline))
        clip, gravity = self.clip, self.flights.gravity
        return Model(clip.skeleton, self.timeline, packed, gravity, self.units, clip.carried)

    @cached_property
    def joining(self) -> Floats:
        """Return the (K,) share of the source's faults that stays: all outside a window."""
        times, frozen = self.clip.times, self.clip.frozen
        edges = times[np.flatnonzero(frozen & (np.convolve(frozen, np.ones(3))[1:-1] < 3))]
        apart = np.abs(times[:, None] - edges).min(1, initial=np.inf) / (
            JOIN_TIME * self.units.time
        )
        return np.where(frozen, 1, np.cos(np.pi / 2 * np.minimum(apart, 1)) ** 2 * (apart < 1))

    @cached_property
    def leaping(self) -> Floats:
        """Return how much each sample belongs to a leap, from its wind-up to its recovery, (K,).

        It runs from 0 to 1, and is less around the brief flights of a run.
        """
        times = self.clip.times / self.units.time
        leaping = np.zeros(len(times))
        for first, last in runs_of(self.flights.flying):
            length = times[min(last + 1, len(times) - 1)] - times[max(first - 1, 0)]
            apart = np.maximum(times[first] - times, times - times[last])
            leaping = np.maximum(leaping, min(length, 1) * np.clip(2 - apart / LEAP_TIME, 0, 1))
        return leaping

    @cached_property
    def calm(self) -> Floats:
        """Return how far each body of the source is from a snap or a cut, from 0 to 1, (K, B).

        Those are meant. To round one off would also ring through the frames around it.
        """
        inertia = self.clip.skeleton.inertia
        acceleration = State.of(self.model, self.clip.source).acceleration
        squares = np.sum(acceleration @ inertia * acceleration, axis=(2, 3))
        squares /= np.maximum(inertia[:, 3, 3], 1e-300)
        sharpness = squares / (self.weights.snap * self.units.acceleration) ** 2
        return np.maximum(1 / (1 + sharpness**2), self.leaping[:, None])  # a leap is solved anew

    @cached_property
    def legs(self) -> Mask:
        """Return the (B,) joints of the limbs that bear weight at some time."""
        return self.clip.joints_above(np.any(self.schedule.supporting, 0))

    @cached_property
    def body_limbs(self) -> Ints:
        """Return the (B,) topmost body of each body's limb."""
        return limbs_of(self.clip)

    @cached_property
    def passing(self) -> Mask:
        return keys.passing_limbs(self.clip)

    @cached_property
    def barriers(self) -> list[Barrier]:
        placed = keys.placed_bodies(self.clip, self.timeline)
        return list(barriers_of(self.clip, placed, self.passing, self.body_limbs))

    @cached_property
    def gripped(self) -> Mask:
        """Return the (K,) samples at which a figure holds a prop, or a prop is held."""
        return self.clip.covered_by(Grip)

    @cached_property
    def unasked(self) -> Mask:
        """Return the (K,) samples at which no tag or setting asks for a motion of its own."""
        clip, options = self.clip, self.options
        plain = options.styles == Options().styles and options.closeness >= Options().closeness
        plain &= all(clip.keyed_ends) and not (clip.muscles or clip.limits or options.impact_limit)
        plain &= not options.powered_root and options.smoothness <= Options().smoothness
        # A tag moves the in-betweens as far as the next poses.
        asked = clip.from_pose_to_pose(clip.covered_by(Tag, but=(LockedKey, FreeTime)))
        return ~_widened(asked, clip.times, 2 * LEAP_TIME * self.units.time) & plain

    @cached_property
    def reference(self) -> State:
        """Return what the result stays near: the source, with its flights made ballistic."""
        return State.of(self.model, self.start)

    @cached_property
    def fixed(self) -> Mask:
        natural = bool(self.options.style("NATURAL"))
        return keys.fixed_coordinates(self.clip, self.timeline, self.flights, holding=natural)

    @cached_property
    def start(self) -> Motion:
        skeleton = self.clip.skeleton
        step = (self.flights.lift @ skeleton.axes.T) * skeleton.slides * ~self.fixed
        start = self.clip.source.stepped(skeleton, step)
        if self.timeline.loops:  # the two ends share their unknowns, so they must start equal
            start.rotation[-1], start.translation[-1] = start.rotation[0], start.translation[0]
            start.translation[-1, skeleton.parents < 0] += self.timeline.stride
        return start

    def retimed(self, frames: Floats) -> "Plan":
        """Return the plan with the same samples and contacts at other frames."""
        return self._of(replace(self.clip, frames=frames))

    def sparing(self, samples: Mask) -> "Plan":
        """Return the plan that leaves these (K,) samples as they are in the source, as well."""
        spared = samples | self.spared
        if self.timeline.loops:
            spared[[0, -1]] = spared[[0, -1]].any()
        plan = self._of(replace(self.clip, frozen=self.clip.frozen | spared))
        return replace(plan, spared=spared)

    def _of(self, clip: Clip) -> "Plan":
        gaps = self.flights.flying | self.flights.mistimed | self.flights.carried
        flights = plan_flights(clip, self.options, gaps, self.timeline.loops)
        timeline = replace(self.timeline, times=clip.times)
        return replace(self, clip=clip, timeline=timeline, flights=flights)


def _never_stands(clip: Clip, schedule: ContactSchedule, flights: Flights) -> bool:
    """Tell whether the figure flies, swims, climbs or is held, so that its ground is imagined."""
    if flights.carried.sum() > 2 * schedule.sure.sum():
        return True
    if schedule.tagged.any():
        return False
    aloft = np.mean(schedule.flying & ~clip.covered_by(Airborne) & (not clip.is_rigid))
    # Limbs that only brush the ground, or never pass under the body, make strokes and not steps.
    samples, points = np.nonzero(schedule.planted)
    beside = np.cross(clip.points[samples, points] - clip.centre[samples], clip.up)
    underfoot = np.any(np.linalg.norm(beside, axis=-1) < UNDERFOOT * clip.size)
    return bool((aloft > MOSTLY and not schedule.sure.any()) or (aloft > OFTEN and not underfoot))


def _widened(mask: Mask, times: Floats, seconds: float) -> Mask:
    """Return the samples within so many seconds of those in the mask."""
    before, after = np.searchsorted(times[mask], np.add.outer([-seconds, seconds], times))
    return after > before


def make_plan(clip: Clip, options: Options) -> Plan:
    """Return the plan for a clip, with no pauses."""
    return finished(planning(clip, options))


def planning(clip: Clip, options: Options) -> Pausing[Plan]:
    """Return the plan for a clip, pausing between the slow steps."""
    clip = spins.wound(clip)
    yield None
    yield from clip.placing()
    implied = yield from scale.implied_size(clip)
    yield None
    real_size = scale.real_size(clip, options, implied)
    enlarged = clip.size / real_size
    inertia = masses.weighed(
        clip.skeleton.inertia, masses.DENSITY / enlarged**3, clip.masses, options.mass
    )
    clip = replace(
        clip, gravity=clip.gravity * enlarged, skeleton=replace(clip.skeleton, inertia=inertia)
    )
    if clip.loads:
        clip = replace(clip, carried=loads.carried_inertia(clip))
    strength = float(np.linalg.norm(clip.gravity)) or EARTH_GRAVITY * enlarged
    units = Units(clip.size, clip.mass, strength)

    yield from clip.placing()
    track = yield from track_of(clip, units.time)
    yield None
    treadmill = find_treadmill(track, clip.travels)
    track = relative_to(track, treadmill)
    timeline = ends.timeline_of(clip, options, track)
    yield None
    held = clip.covered_by(Grip) & clip.is_rigid
    yield track.heights
    for stands in (True, False):
        schedule = yield from find_schedule(clip, options, track, timeline, treadmill.path, stands)
        yield None
        flights = plan_flights(clip, options, schedule.flying & ~held, timeline.loops)
        if not (options.guess_contacts and _never_stands(clip, schedule, flights)):
            break
    yield None
    return Plan(
        clip=clip,
        options=options,
        weights=Weights().under(options),
        units=units,
        real_size=real_size,
        implied_size=implied,
        treadmill=treadmill,
        limbs=track.limb,
        timeline=timeline,
        schedule=schedule,
        flights=flights,
        spared=np.zeros(len(timeline), dtype=bool),
    )

"""Everything that is decided about a clip before the solve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..spacetime.model import Model, Units
from ..spacetime.motion import Motion
from ..spacetime.state import State
from ..spacetime.supports import Supports
from ..spacetime.timeline import Timeline
from . import keys, scale, spins
from .body import masses
from .clip import EARTH_GRAVITY, Clip, Options
from .contacts import cycles
from .contacts.detect import CLEARANCE
from .contacts.patches import supports_of
from .contacts.schedule import ContactSchedule, airborne_samples, find_schedule, track_of
from .flights import Flights, plan_flights
from .tags import Grip
from .weights import Weights

JOIN_TIME = 0.5  # in the figure's unit of time


@dataclass(frozen=True)
class Plan:
    clip: Clip  # with the gravity that suits `real_size`
    options: Options
    weights: Weights
    units: Units
    real_size: float
    implied_size: float | None
    treadmill: cycles.Treadmill
    limbs: Ints  # (P,) of each probe
    timeline: Timeline
    schedule: ContactSchedule
    flights: Flights

    @property
    def enlarged(self) -> float:
        """Forces in the model are this many times the real ones, and torques its square."""
        return self.clip.size / self.real_size

    @cached_property
    def model(self) -> Model:
        supports = supports_of(self.clip, self.schedule, self.timeline.dynamic_span > 0)
        packed = Supports(supports, len(self.timeline))
        return Model(self.clip.skeleton, self.timeline, packed, self.flights.gravity, self.units)

    @cached_property
    def joining(self) -> Floats:
        """(K,) how much of the source's faults stay: all outside a window, fading inside."""
        times, frozen = self.clip.times, self.clip.frozen
        edges = times[np.flatnonzero(frozen & (np.convolve(frozen, np.ones(3))[1:-1] < 3))]
        apart = np.abs(times[:, None] - edges).min(1, initial=np.inf) / (
            JOIN_TIME * self.units.time
        )
        return np.where(frozen, 1, np.cos(np.pi / 2 * np.minimum(apart, 1)) ** 2 * (apart < 1))

    @cached_property
    def reference(self) -> State:
        """What the result stays near: the source, with its flights made ballistic."""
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
        """The same samples and contacts, at other frames."""
        clip = replace(self.clip, frames=frames)
        flights = plan_flights(clip, self.options, self.flights.flying, self.timeline.loops)
        return replace(
            self, clip=clip, timeline=replace(self.timeline, times=clip.times), flights=flights
        )

    def as_played(self) -> "Plan":
        """For judging the source as it stands: whatever is on the floor in it may bear load."""
        clip = self.clip
        grounded = clip.points @ clip.up < self.schedule.floor + CLEARANCE * clip.size
        grounded &= ~airborne_samples(clip)[:, None] & self.options.guess_contacts
        if clip.stood is not None:
            heights = clip.points @ clip.up
            grounded |= clip.stood[:, None] & (
                heights < heights.min(1)[:, None] + CLEARANCE * clip.size
            )
        schedule = replace(self.schedule, supporting=self.schedule.supporting | grounded)
        gravity = np.tile(clip.gravity, (len(grounded), 1))
        flying = self.flights.flying & schedule.flying
        return replace(
            self, schedule=schedule, flights=replace(self.flights, flying=flying, gravity=gravity)
        )


def make_plan(clip: Clip, options: Options, weights: Weights | None = None) -> Plan:
    *_, plan = planning(clip, options, weights)
    assert plan
    return plan


def planning(clip: Clip, options: Options, weights: Weights | None = None) -> Iterator[Plan | None]:
    """Pauses with None, to keep a window alive, and ends with the plan."""
    clip = spins.wound(clip)
    yield None
    _ = clip.points
    yield None
    implied = scale.implied_size(clip)
    yield None
    real_size = scale.real_size(clip, options, implied)
    enlarged = clip.size / real_size
    inertia = masses.weighed(
        clip.skeleton.inertia, masses.DENSITY / enlarged**3, clip.masses, options.mass
    )
    clip = replace(
        clip, gravity=clip.gravity * enlarged, skeleton=replace(clip.skeleton, inertia=inertia)
    )
    strength = float(np.linalg.norm(clip.gravity)) or EARTH_GRAVITY * enlarged
    units = Units(clip.size, clip.mass, strength)

    track = track_of(clip, units.time)
    yield None
    treadmill = cycles.find_treadmill(track, clip.travels, options.treadmill)
    track = cycles.relative_to(track, treadmill)
    timeline = cycles.timeline_of(clip, options, track)
    yield None
    schedule = find_schedule(clip, options, track, timeline, treadmill.path)
    yield None
    flying = schedule.flying
    for grip in clip.tagged(Grip) if len(clip.names) == 1 else ():
        flying[grip.samples] = False
    flights = plan_flights(clip, options, flying, timeline.loops)
    weights = (weights or Weights()).under(options)
    yield Plan(
        clip,
        options,
        weights,
        units,
        real_size,
        implied,
        treadmill,
        track.limb,
        timeline,
        schedule,
        flights,
    )

"""A motion under judgement, and how its faults are merged into few findings."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Mask
from ...findings import Finding
from ...spacetime.motion import carried
from ...spacetime.state import State
from ..clip import runs_of
from ..plan import Plan

TORQUE_ARM = 0.5  # sizes; a residual torque counts as the force that would give it at this arm


@dataclass(frozen=True)
class Judged:
    """A plan's figure in some motion: the source, or a result."""

    plan: Plan
    state: State

    @property
    def to_world(self) -> Floats:
        return self.state.to_world[1:-1]

    @cached_property
    def centre(self) -> Floats:
        """Return the (K, 3) centre of mass."""
        return self.plan.clip.centre_path(self.to_world)

    @cached_property
    def points(self) -> Floats:
        """Return the (K, P, 3) probes, in the world."""
        probes = self.plan.clip.probes
        return carried(self.to_world, probes.body, probes.local)

    @cached_property
    def residual(self) -> tuple[Floats, Floats]:
        """Return the (K, 3) residual force and torque under true gravity, in body weights."""
        plan, state, skeleton = self.plan, self.state, self.plan.clip.skeleton
        true = state.under(plan.clip.gravity)
        counted = (plan.timeline.dynamic_span > 0) & ~plan.clip.frozen
        counted &= not plan.options.powered_root
        torques = true.torques * skeleton.floating * counted[:, None] / plan.units.force
        twists = state.twists[1:-1]
        force = np.einsum("kn,kni->ki", torques * skeleton.slides, twists[..., 3:])
        torque = np.einsum("kn,kni->ki", torques, twists[..., :3])
        return force, torque / (TORQUE_ARM * plan.units.length)

    @property
    def bears_weight(self) -> bool:
        """Tell whether the figure is free to fall, and so has to be held up."""
        clip = self.plan.clip
        return clip.travels and bool(np.any(clip.gravity)) and not self.plan.options.powered_root

    def lasting(self, samples: Mask, least_time: float) -> Mask:
        """Return those runs of the samples that last this long, in the figure's unit of time."""
        kept = np.zeros_like(samples)
        for first, last in runs_of(samples):
            kept[first : last + 1] = self.plan.model.span[first : last + 1].sum() >= least_time
        return kept

    def merged(
        self, kind: str, samples: Mask, sizes: Floats, problem: str, fix: str, spared: bool = False
    ) -> Iterator[Finding]:
        """Yield one finding for a fault at any of these samples, however often it recurs.

        Its frames are those of the worst occurrence. What was left as keyed counts if `spared`.
        """
        counted = ~self.plan.clip.frozen | (self.plan.spared & spared)
        frames, runs = self.plan.clip.frames, runs_of(samples & counted)
        if not runs:
            return
        first, last = max(runs, key=lambda run: sizes[run[0] : run[1] + 1].max())
        others = [f"{frames[start]:.0f}" for start, _ in runs if start != first]
        if others:
            listed = ", ".join(others[:4]) + (" and later" if len(others) > 4 else "")
            problem += f" (also from frame {listed})"
        size = sizes[first : last + 1].max()
        yield Finding.of(kind, frames[first], frames[last], size, problem, fix)

"""The values of a formula's measures at some samples, and their derivatives by the unknowns."""

from dataclasses import dataclass

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints, Mask
from ..spacetime.derivatives import torques_by_pose, torques_by_wrench
from ..spacetime.jacobians import OfCoordinates
from ..spacetime.linear.normal_equations import runs
from ..spacetime.model import Model
from ..spacetime.motion import transformed
from ..spacetime.state import State
from ..spacetime.terms.joints import euler_axes
from .formula import Measure

TYPICAL_TORQUE = 0.05  # of the figure's weight times its size


@dataclass(frozen=True)
class Subject:
    """What a name in a formula stands for."""

    body: int  # -1 for something that the solver does not move
    head: Floats  # (K, 3) in the body, or in the world
    tail: Floats
    rest: Floats | None = None  # (K, 3, 3) the body in its parent when its angles are zero
    order: str = "XYZ"
    angles: Floats | None = None  # (K, 3) in the source; they choose among equivalent angles


@dataclass(frozen=True)
class Gauge:
    """Takes some measures at some samples."""

    measures: tuple[Measure, ...]
    subjects: dict[str, Subject]
    samples: Ints  # rising
    clocks: dict[str, Floats]  # (K,) the values of "t" and "frame"
    torque_weights: dict[Measure, Floats]  # (K, n) from generalised forces to each torque

    def values(self, state: State) -> Floats:
        """Return each measure at each sample, (rows, measures)."""
        return np.stack(
            [
                (self._stencil(state.model, measure) * self._nearby(state, measure)).sum(1)
                for measure in self.measures
            ],
            axis=1,
        )

    def jacobians(self, state: State) -> list[OfCoordinates]:
        """Return the parts whose sum is the Jacobian of `values`.

        There is one, unless a torque's rate needs one for each sample that it spans.
        """
        model = state.model
        shape = (len(self.samples), len(self.measures))
        size, wrenches = len(model.skeleton.coordinates), 6 * state.wrenches.shape[1]
        torques = self._torque_gradients(state)
        wide = any(measure.order for measure in torques)
        parts = []
        for place in (0, 1, 2) if wide else (1,):
            at = model.timeline.guarded[self.samples + place]
            by_pose, by_wrench = np.zeros((*shape, 3, size)), np.zeros((*shape, wrenches))
            for column, measure in enumerate(self.measures):
                stencil = self._stencil(model, measure)
                if measure in torques:
                    of_pose, of_wrench = torques[measure]
                    by_pose[:, column] = stencil[:, place, None, None] * of_pose[at]
                    by_wrench[:, column] = stencil[:, place, None] * of_wrench[at]
                elif place == 1 and self._coordinates(model, measure).any():
                    by_pose[:, column] = stencil[..., None] * self._gradient(state, measure)
            parts.append(OfCoordinates(at, by_pose, by_wrench if torques and wrenches else None))
        return parts

    def units(self, model: Model, enlarged: float = 1.0) -> Floats:
        """Return a typical change of each measure, or zero if the solver cannot change it."""
        units = model.units
        sizes = {"angle": 1.0, "torque": TYPICAL_TORQUE * units.torque / enlarged**2}
        typical = np.zeros(len(self.measures))
        for column, measure in enumerate(self.measures):
            if self._coordinates(model, measure).any():
                typical[column] = sizes.get(measure.kind, units.length) / units.time**measure.order
        return typical

    def movable(self, model: Model, fixed: Mask) -> Mask:
        """Mark the rows at which the keys leave the solver something that changes a measure."""
        free = ~fixed[model.timeline.guarded[self._guarded]]
        movable = np.zeros(len(self.samples), dtype=bool)
        for measure in self.measures:
            loose = (free & self._coordinates(model, measure)).any(2)
            movable |= (loose & (self._stencil(model, measure) != 0)).any(1)
            if measure.kind == "torque":
                movable |= np.any(loose, axis=1) | model.supports.active[self.samples].any(1)
        return movable

    @property
    def _guarded(self) -> Ints:
        """Return the previous, own and next sample as guarded arrays count them, (rows, 3)."""
        return self.samples[:, None] + np.arange(3)

    def _stencil(self, model: Model, measure: Measure) -> Floats:
        """Return the weights of those three samples in the measure's derivative, (rows, 3)."""
        timeline = model.timeline
        if measure.order == 0:
            return np.tile([0.0, 1.0, 0.0], (len(self.samples), 1))
        if measure.order == 2:
            return timeline.acceleration_stencil[self.samples]
        if measure.kind == "torque":  # a central difference would not see it alternate
            return np.array([0.0, -1.0, 1.0]) / timeline.steps[self.samples + 1, None]
        return timeline.velocity_stencil[self.samples]

    def _coordinates(self, model: Model, measure: Measure) -> Mask:
        """Mark the coordinates that a measure depends on, (n,)."""
        skeleton = model.skeleton
        if measure.kind in self.clocks or (body := self.subjects[measure.name].body) < 0:
            return np.zeros(len(skeleton.coordinates), dtype=bool)
        if measure.kind == "position":
            return skeleton.moves[:, body]
        if measure.kind == "angle":
            return (skeleton.body == body) & ~skeleton.slides
        return skeleton.root_of[skeleton.body] == skeleton.root_of[body]

    def _nearby(self, state: State, measure: Measure) -> Floats:
        """Return the measure at the three samples, before it is differenced, (rows, 3)."""
        timeline = state.model.timeline
        repeated = timeline.guarded[self._guarded]
        if measure.kind in self.clocks:
            return _continued(self.clocks[measure.kind], timeline.steps)[self._guarded]
        if measure.kind == "torque":
            return (self.torque_weights[measure] * state.torques).sum(1)[repeated]
        if measure.kind == "angle":
            angles = self._angles(state, measure)[..., measure.axis]
            return angles - 2 * np.pi * np.round((angles - angles[:, 1:2]) / (2 * np.pi))
        if measure.kind == "centre":
            moments = self._moments(state, measure)
            return moments[..., measure.axis].sum(-1)
        return self._points(state, measure)[..., measure.axis]

    def _points(self, state: State, measure: Measure) -> Floats:
        subject, timeline = self.subjects[measure.name], state.model.timeline
        local = subject.head + measure.along * (subject.tail - subject.head)
        if subject.body < 0:
            return _continued(local, timeline.steps)[self._guarded]
        to_world = state.to_world[self._guarded, subject.body]
        return transformed(to_world, local[timeline.guarded[self._guarded]])

    def _moments(self, state: State, measure: Measure) -> Floats:
        """Return each body's homogeneous share of its figure's centre of mass, (rows, 3, B, 4)."""
        skeleton = state.model.skeleton
        own = skeleton.root_of == skeleton.root_of[self.subjects[measure.name].body]
        local = skeleton.inertia[:, :, 3] * own[:, None] / skeleton.masses[own].sum()
        return np.einsum("kbij,bj->kbi", state.to_world, local)[self._guarded]

    def _angles(self, state: State, measure: Measure) -> Floats:
        subject, repeated = self.subjects[measure.name], state.model.timeline.guarded[self._guarded]
        assert subject.rest is not None and subject.angles is not None
        rotation = state.guarded.rotation[self._guarded, subject.body]
        turned = rotations.transposed(subject.rest[repeated]) @ rotation
        return rotations.matrix_to_euler(turned, subject.order, subject.angles[repeated])

    def _gradient(self, state: State, measure: Measure) -> Floats:
        """Return the gradient of `_nearby` by the coordinates of each sample, (rows, 3, n)."""
        used = self._coordinates(state.model, measure)
        if measure.kind == "angle":
            axes = euler_axes(self._angles(state, measure), self.subjects[measure.name].order)
            # The ridge keeps the rates finite in gimbal lock.
            rates = np.linalg.solve(axes @ rotations.transposed(axes) + 1e-10 * np.eye(3), axes)
            by_turn = rates[..., measure.axis, :]
            return np.einsum("koi,koni->kon", by_turn, state.own_axes[self._guarded]) * used
        twists = state.twists[self._guarded]
        if measure.kind == "centre":
            carried = state.model.skeleton.moves.astype(float) @ self._moments(state, measure)
            moved = twists[..., 3:] * carried[..., 3:] + np.cross(twists[..., :3], carried[..., :3])
        else:
            points = self._points(state, measure)[:, :, None]
            moved = twists[..., 3:] + np.cross(twists[..., :3], points)
        return moved[..., measure.axis] * used

    def _torque_gradients(self, state: State) -> dict[Measure, tuple[Floats, Floats]]:
        """Return each torque's gradient by the poses, (K, 3, n), and the wrenches, (K, 6 A).

        They are left zero far from the gauge's samples.
        """
        if not self.torque_weights:
            return {}
        weights = np.stack(list(self.torque_weights.values()), axis=1)
        count, torques, size = weights.shape
        by_pose = np.zeros((count, torques, 3, size))
        by_wrench = np.zeros((count, torques, 6 * state.wrenches.shape[1]))
        needed = state.model.timeline.guarded[self._guarded]
        first = int(needed.min())
        for own in runs(int(needed.max()) + 1 - first):
            run = slice(own.start + first, own.stop + first)
            by_pose[run] = np.einsum("kti,kioj->ktoj", weights[run], torques_by_pose(state, run))
            by_wrench[run] = weights[run] @ torques_by_wrench(state, run)
        return {m: (by_pose[:, i], by_wrench[:, i]) for i, m in enumerate(self.torque_weights)}


def _continued(values: Floats, steps: Floats) -> Floats:
    """Extend (K, ...) values along a straight line to a guard sample at each end."""
    before = values[0] - (values[1] - values[0]) * steps[0] / steps[1]
    after = values[-1] + (values[-1] - values[-2]) * steps[-1] / steps[-2]
    return np.concatenate([[before], values, [after]])

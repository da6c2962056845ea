"""The solver's terms written again in CasADi, as small functions mapped over the samples."""

from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse
from spacetime_motion.solver.spacetime.linear.unknowns import SampleUnknowns
from spacetime_motion.solver.spacetime.motion import Motion
from spacetime_motion.solver.spacetime.problem import Problem
from spacetime_motion.solver.spacetime.skeleton import Kind
from spacetime_motion.solver.spacetime.state import State


class Quantity(NamedTuple):
    """A column of values, and its sparse Jacobian by the unknowns."""

    value: Any
    jacobian: Any

    def affine(self, matrix: Any, offset: Any = 0.0) -> "Quantity":
        constant = matrix_of(matrix)
        offset = ca.DM(np.ravel(offset))
        return Quantity(constant @ self.value + offset, constant @ self.jacobian)


def matrix_of(matrix: Any) -> Any:
    matrix = sparse.csc_matrix(matrix)
    matrix.data = _tidy(matrix.data)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return ca.DM(matrix)


def _tidy(values: Any) -> Any:
    """Round tiny values to exact zeros, so CasADi drops a planar figure's third dimension."""
    return np.where(np.abs(values) < 1e-13, 0, values)


def log(matrix: Any) -> Any:
    twist = ca.inv_skew(matrix)
    sine = ca.sqrt(ca.sumsqr(twist) + 1e-10)
    return twist * ca.atan2(sine, (ca.trace(matrix) - 1) / 2) / sine


def _turn(axes: Any, angles: Any) -> Any:
    """Return a joint's rotation: by its angle for a hinge, or else by Cayley's map.

    Cayley's map needs no trigonometry.
    """
    if len(axes) == 1:
        across = ca.sparsify(ca.skew(ca.DM(_tidy(axes[0]))))
        return ca.SX.eye(3) + ca.sin(angles) * across + (1 - ca.cos(angles)) * (across @ across)
    half = ca.sparsify(ca.DM(_tidy(axes.T))) @ angles / 2
    return ca.SX.eye(3) + 2 / (1 + ca.sumsqr(half)) * (
        ca.skew(half) + ca.skew(half) @ ca.skew(half)
    )


class Figure:
    """Unknowns: each free coordinate's step from the start, then the wrenches in body weights."""

    def __init__(self, problem: Problem, extra: int) -> None:
        self.model = model = problem.model
        if model.timeline.loops:
            raise NotImplementedError("Loops")
        self.start, numbered = (
            State.of(model, problem.start),
            SampleUnknowns(model.timeline, problem.fixed),
        )
        self.poses, active = numbered.index, np.repeat(model.supports.active, 6, axis=1)
        self.wrenches = np.where(
            active, numbered.count + np.cumsum(active).reshape(active.shape) - 1, -1
        )
        self.first = np.r_[
            np.zeros(numbered.count),
            self.start.wrenches.reshape(active.shape)[active] / model.units.force,
        ]
        self.x = ca.MX.sym("x", len(self.first) + extra)
        self.bodies, guarded = len(model.skeleton.parents), self.start.guarded
        rest = np.concatenate([guarded.rotation, guarded.translation[..., None]], axis=-1)
        self.rest = rest.reshape(len(rest), -1)

    def picked(self, index: Any) -> Quantity:
        """Return unknowns by their numbers, with zero for -1."""
        index = np.ravel(index)
        rows = np.flatnonzero(index >= 0)
        shape = len(index), self.x.numel()
        pick = matrix_of(sparse.coo_matrix((np.ones(len(rows)), (rows, index[rows])), shape))
        return Quantity(pick @ self.x, ca.MX(pick))

    def mapped(self, build: Any, index: Any, constants: Any) -> Quantity:
        """Evaluate `build(unknowns, constants)` for each row of the two tables."""
        count, unknowns = len(index), ca.SX.sym("z", index.shape[1])
        symbols, constants = ca.SX.sym("p", constants.shape[1]), _tidy(constants)
        same = (constants == constants[0]).all(0)
        given = [constants[0, i] if same[i] else symbols[i] for i in range(len(same))]
        value = ca.cse(ca.densify(build(unknowns, ca.SX(ca.vertcat(*given)))))
        jacobian, chosen = ca.jacobian(value, unknowns), self.picked(index)
        arguments = ca.reshape(chosen.value, -1, count), ca.DM(constants.T)
        values, blocks = (
            ca.Function("stage", [unknowns, symbols], [out]).map(count)(*arguments)
            for out in (value, jacobian)
        )
        diagonal = ca.sparsity_cast(blocks, ca.diagcat(*[jacobian.sparsity()] * count))
        return Quantity(ca.vec(values), diagonal @ chosen.jacobian)

    def joints(self, step: Any, rest: Any) -> list[tuple[Any, Any]]:
        """Return each body's rotation and translation in its parent."""
        skeleton, placed = self.model.skeleton, []
        for body in range(self.bodies):
            own = ca.reshape(rest[12 * body : 12 * body + 12], 4, 3).T
            rotation, translation = own[:, :3], own[:, 3]
            for kind in Kind:
                at = np.flatnonzero((skeleton.body == body) & (skeleton.kind == kind)).tolist()
                if at and kind == Kind.SLIDE:
                    translation = translation + ca.DM(_tidy(skeleton.axes[at].T)) @ step[at]
                elif at:
                    turn = _turn(skeleton.axes[at], step[at])
                    rotation = turn @ rotation if kind == Kind.OUTER else rotation @ turn
            placed.append((rotation, translation))
        return placed

    def _to_world(self, step: Any, rest: Any) -> list[Any]:
        world: list[Any] = []
        for parent, (rotation, shift) in zip(
            self.model.skeleton.parents, self.joints(step, rest), strict=True
        ):
            above = world[parent] if parent >= 0 else ca.SX.eye(4)[:3, :]
            world.append(ca.horzcat(above[:, :3] @ rotation, above[:, :3] @ shift + above[:, 3]))
        return world

    @cached_property
    def to_world(self) -> Quantity:
        """Return each body's transform to the world, (K + 2, B, 3, 4)."""
        return self.mapped(
            lambda z, p: ca.vertcat(*(ca.vec(t.T) for t in self._to_world(z, p))),
            self.poses,
            self.rest,
        )

    def away_from(self, target: Any) -> Quantity:
        """Return each joint's rotation from a (K, B, 3, 3) target, (K, B, 3)."""

        def build(step: Any, given: Any) -> Any:
            targets = ca.horzsplit(ca.reshape(given[12 * self.bodies :], 3, -1), 3)
            return ca.vertcat(
                *(log(t @ r) for t, (r, _) in zip(targets, self.joints(step, given), strict=True))
            )

        rest = self.rest[1:-1]
        targets = np.broadcast_to(target, (len(rest), self.bodies, 3, 3)).reshape(len(rest), -1)
        return self.mapped(build, self.poses[1:-1], np.c_[rest, targets])

    @cached_property
    def turns(self) -> Quantity:
        """Return each joint's rotation between guarded samples, (K + 1, B, 3)."""

        def build(steps: Any, rests: Any) -> Any:
            one, two = map(self.joints, ca.vertsplit_n(steps, 2), ca.vertsplit_n(rests, 2))
            return ca.vertcat(*(log(a.T @ b) for (a, _), (b, _) in zip(one, two, strict=True)))

        return self.mapped(
            build, np.c_[self.poses[:-1], self.poses[1:]], np.c_[self.rest[:-1], self.rest[1:]]
        )

    @cached_property
    def torques(self) -> Quantity:
        """Return the generalised forces, (K, n)."""
        model, count = self.model, len(self.wrenches)
        supports, slots = model.supports, model.supports.active.shape[1]
        carried = np.eye(self.bodies)[supports.body] * supports.active[..., None]
        frames = supports.frame.reshape(count, slots, 9)
        slot = np.concatenate([carried, supports.point, supports.arms, frames], axis=-1)
        constants = [self.rest[o : o + count] for o in range(3)]
        constants += [
            model.timeline.acceleration_stencil,
            np.broadcast_to(model.gravity, (count, 3)),
        ]
        index = np.hstack([*(self.poses[o : o + count] for o in range(3)), self.wrenches])
        return self.mapped(self._torques, index, np.hstack([*constants, slot.reshape(count, -1)]))

    def _torques(self, unknowns: Any, given: Any) -> Any:
        skeleton, bodies = self.model.skeleton, self.bodies
        size, rests = len(skeleton.coordinates), ca.vertsplit_n(given[: 36 * bodies], 3)
        before, now, after = map(self._to_world, ca.vertsplit_n(unknowns[: 3 * size], 3), rests)
        stencil, gravity = ca.vertsplit_n(given[36 * bodies : 36 * bodies + 6], 2)
        forces, moments = [], []
        for body, inertia in enumerate(skeleton.inertia):
            felt = stencil[0] * before[body] + stencil[1] * now[body] + stencil[2] * after[body]
            felt[:, 3] -= gravity
            pushed = felt @ ca.sparsify(ca.DM(_tidy(inertia)))
            forces.append(pushed[:, 3])
            moments.append(sum(ca.cross(now[body][:, i], pushed[:, i]) for i in range(4)))
        for slot in range(self.wrenches.shape[1] // 6):
            own = given[36 * bodies + 6 + slot * (bodies + 15) :]
            wrench = (
                self.model.units.force * unknowns[3 * size + 6 * slot : 3 * size + 6 * slot + 6]
            )
            frame, arms = (
                ca.reshape(own[bodies + 6 : bodies + 15], 3, 3).T,
                own[bodies + 3 : bodies + 6],
            )
            force, couple = frame @ wrench[:3], frame @ (arms * wrench[3:])
            for body in range(bodies):
                point = now[body] @ ca.vertcat(own[bodies : bodies + 3], 1)
                forces[body] = forces[body] - own[body] * force
                moments[body] = moments[body] - own[body] * (ca.cross(point, force) + couple)
        for body, parent in reversed(list(enumerate(skeleton.parents))):
            if parent >= 0:
                forces[parent] = forces[parent] + forces[body]
                moments[parent] = moments[parent] + moments[body]
        torques = []
        for body, kind, axis in zip(skeleton.body, skeleton.kind, skeleton.axes, strict=True):
            frame = body if kind == Kind.INNER else skeleton.parents[body]
            along = now[frame][:, :3] @ ca.DM(_tidy(axis)) if frame >= 0 else ca.SX(_tidy(axis))
            about = moments[body] - ca.cross(now[body][:, 3], forces[body])
            torques.append(ca.dot(along, forces[body] if kind == Kind.SLIDE else about))
        return ca.vertcat(*torques)

    def state_at(self, x: Any) -> State:
        """Return the solver's own state at these unknowns, so that its terms can price it."""
        values = ca.Function("to_world", [self.x], [self.to_world.value])(x)
        world = np.tile(np.eye(4), (len(self.rest), self.bodies, 1, 1))
        world[..., :3, :] = values.full().reshape((-1, self.bodies, 3, 4))
        wrenches = np.append(x, 0)[self.wrenches] * self.model.units.force
        motion = Motion.from_world(world, self.model.skeleton.parents)
        return State(self.model, motion, wrenches.reshape(self.start.wrenches.shape))

"""Random figures for checking derivatives."""

from collections import deque

import numpy as np
from spacetime_motion.solver import rotations
from spacetime_motion.solver.spacetime import newton
from spacetime_motion.solver.spacetime.linear.normal_equations import NormalEquations
from spacetime_motion.solver.spacetime.model import Model, Units
from spacetime_motion.solver.spacetime.motion import Motion
from spacetime_motion.solver.spacetime.skeleton import (
    Coordinate,
    Kind,
    Skeleton,
    ball_joint,
)
from spacetime_motion.solver.spacetime.state import State
from spacetime_motion.solver.spacetime.supports import Support, Supports
from spacetime_motion.solver.spacetime.timeline import End, Timeline

SAMPLES = 6


def free_joint(body):
    return [Coordinate(body, Kind.SLIDE, axis) for axis in np.eye(3)] + ball_joint(body)


def solve(problem, stopping=None):
    return deque(newton.iterate(problem, stopping), maxlen=1).pop()


def reduce_all(system, moving=None):
    for run in system.runs():
        system.reduce(run, moving)


def random_inertia(rng, bodies):
    points = np.concatenate([rng.normal(size=(bodies, 8, 3)) * 0.2, np.ones((bodies, 8, 1))], -1)
    return rotations.transposed(points) @ points * rng.uniform(0.2, 1, (bodies, 1, 1))


def random_state(rng, end=End.REST):
    """Two roots, every kind of joint, uneven steps, a push, and a grip."""
    x, y, z = np.eye(3)
    coordinates = (
        *free_joint(0),
        *ball_joint(1),
        Coordinate(2, Kind.INNER, x),
        Coordinate(3, Kind.OUTER, z),
        Coordinate(3, Kind.INNER, y),
        *ball_joint(5),
        *free_joint(6),
    )
    skeleton = Skeleton(np.array([-1, 0, 1, 0, 3, 4, -1]), random_inertia(rng, 7), coordinates)
    timeline = Timeline(np.cumsum(rng.uniform(0.08, 0.12, SAMPLES)), end, end, rng.normal(size=3))

    def support(sample, body, **more):
        frame = rotations.exp(rng.normal(size=3))
        return Support(sample, body, rng.normal(size=3), frame, rng.uniform(0, 0.2, 3), **more)

    supports = [support(k, 2) for k in range(4)] + [support(k, 5, pulls=True) for k in (2, 3, 4)]
    model = Model(
        skeleton, timeline, Supports(supports, SAMPLES), np.array([0, 1, -9.0]), Units(1.5, 30, 9)
    )
    turns = rng.normal(size=(7, 3)) * 0.5 + rng.normal(size=(SAMPLES, 7, 3)) * 0.15
    offsets = rng.normal(size=(7, 3)) * 0.4 + rng.normal(size=(SAMPLES, 7, 3)) * 0.02
    state = State.of(model, Motion(rotations.exp(turns), offsets))
    return State(model, state.guarded, state.wrenches + 5 * rng.normal(size=state.wrenches.shape))


def dense_jacobian(term, state, step=1e-6):
    """By central differences: (residual, poses + wrenches)."""
    poses = (len(state.guarded), len(state.model.skeleton.coordinates))
    split = poses[0] * poses[1]

    def residual(change):
        moved = state.stepped(
            change[:split].reshape(poses), change[split:].reshape(state.wrenches.shape)
        )
        return term.residual(moved).ravel()

    changes = step * np.eye(split + state.wrenches.size)
    return np.array([(residual(c) - residual(-c)) / (2 * step) for c in changes]).T


def dense_blocks(system):
    count, size = system.gradient.shape
    matrix = np.zeros((count + 2, size, count + 2, size))
    for k in range(count):
        for lag in range(3):
            matrix[k + lag, :, k] = system.blocks[k, lag].T
            matrix[k, :, k + lag] = system.blocks[k, lag]
    return matrix[:count, :, :count].reshape(count * size, -1)


def assert_matches_differences(term, state, rng):
    """The term's share of the reduced system equals that of a finite-difference Jacobian."""
    residual = term.residual(state)
    gradient = rng.normal(size=residual.shape)
    curvature = rng.uniform(0.5, 2, (len(residual), *(1,) * (residual.ndim - 1))) + 0 * residual
    system = NormalEquations(state)
    term.jacobian(state).accumulate(system, gradient, curvature)
    ridge = 1e-3
    system.wrench_curvature += ridge * np.eye(system.wrench_gradient.shape[1])
    reduce_all(system)

    jacobian = dense_jacobian(term, state)
    hessian = jacobian.T @ (curvature.reshape(-1, 1) * jacobian)
    gradient = jacobian.T @ gradient.ravel()
    assert np.abs(gradient).max() > 0
    q, w = slice(0, system.gradient.size), slice(system.gradient.size, None)
    inverse = np.linalg.inv(hessian[w, w] + ridge * np.eye(state.wrenches.size))
    step = rng.normal(size=system.gradient.shape)
    pairs = (
        (dense_blocks(system), hessian[q, q] - hessian[q, w] @ inverse @ hessian[w, q]),
        (system.gradient.ravel(), gradient[q] - hessian[q, w] @ inverse @ gradient[w]),
        (system.wrench_step(step).ravel(), -inverse @ (gradient[w] + hessian[w, q] @ step.ravel())),
    )
    for analytic, numeric in pairs:
        np.testing.assert_allclose(analytic, numeric, atol=1e-5 * np.abs(numeric).max() + 1e-12)

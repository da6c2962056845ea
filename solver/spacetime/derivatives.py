"""Analytic derivatives of the torques. Each takes a run of samples, to bound memory."""

import numpy as np

from ..arrays import Floats, Ints
from ..rotations import skew, transposed
from .state import State, as_wrench, axial


def cross_mass(state: State, inertia: Floats, guarded: slice, lag: int) -> Floats:
    """(samples, n, n) `Σ_b ⟨S_i(k) T_b(k) J_b, S_j(k + lag) T_b(k + lag)⟩`.

    With no lag this is the mass matrix.
    """
    skeleton = state.model.skeleton
    later = slice(guarded.start + lag, guarded.stop + lag)
    shared = skeleton.sum_below(
        state.to_world[guarded] @ inertia @ transposed(state.to_world[later])
    )
    by_row = as_wrench(state.twist_matrices[guarded] @ shared) @ transposed(state.twists[later])
    if lag == 0:
        by_column = transposed(by_row)
    else:
        columns = as_wrench(state.twist_matrices[later] @ transposed(shared))
        by_column = state.twists[guarded] @ transposed(columns)
    return by_row * skeleton.below + by_column * skeleton.above


def torques_by_pose(state: State, samples: slice) -> Floats:
    """(samples, n, 3, n) by the coordinates of the previous, own and next sample."""
    skeleton = state.model.skeleton
    own = slice(samples.start + 1, samples.stop + 1)
    stencil = state.model.timeline.acceleration_stencil[samples, :, None, None]
    onward = cross_mass(state, skeleton.inertia, slice(samples.start, own.stop), 1)

    # A step also turns the lever arms, and the axes below it.
    loads, couples = (array[samples] for array in state.loads)
    spins = state.twists[own, :, :3]
    lean = axial(loads @ transposed(state.twist_matrices[own]))
    geometric = ((lean - np.cross(spins, couples)) @ transposed(spins)) * skeleton.carried_by
    geometric += (spins @ transposed(lean)) * (skeleton.above & ~skeleton.carried_by)

    count, size = spins.shape[:2]
    jacobian = np.empty((count, size, 3, size))
    np.multiply(stencil[:, 0], transposed(onward[:-1]), out=jacobian[:, :, 0])
    jacobian[:, :, 1] = stencil[:, 1] * cross_mass(state, skeleton.inertia, own, 0) + geometric
    np.multiply(stencil[:, 2], onward[1:], out=jacobian[:, :, 2])
    return jacobian


def torques_by_wrench(state: State, samples: slice) -> Floats:
    """(samples, n, 6 A)."""
    skeleton, supports = state.model.skeleton, state.model.supports
    twists = state.twists[1:-1][samples]
    frame = supports.frame[samples]
    jacobian = np.zeros((*twists.shape[:2], frame.shape[1], 6))
    for bodies, local, sign in supports.sides:
        points = state.points(
            np.arange(len(bodies))[samples, None], bodies[samples], local[samples]
        )
        to_wrench = np.zeros((*frame.shape[:2], 6, 6))
        to_wrench[..., :3, :3] = skew(points) @ frame
        to_wrench[..., :3, 3:] = frame * supports.arms[samples, :, None]
        to_wrench[..., 3:, :3] = frame
        reaches = skeleton.moves.T[bodies[samples]] * sign[samples, :, None]
        jacobian -= ((twists[:, None] @ to_wrench) * reaches[..., None]).swapaxes(1, 2)
    return jacobian.reshape(*twists.shape[:2], -1)


def point_jacobian(state: State, samples: Ints, bodies: Ints, points: Floats) -> Floats:
    """(rows, 3, n) of world points that are fixed in bodies."""
    twists = state.twists[samples + 1] * state.model.skeleton.moves.T[bodies, :, None]
    return transposed(twists[..., 3:] + np.cross(twists[..., :3], points[:, None]))

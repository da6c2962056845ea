"""Analytic derivatives of the torques. Each takes a run of samples, to bound memory."""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..rotations import cross, skew, transposed
from .motion import times_own
from .state import UNIT_TWISTS, State, axial

_Masked = tuple[Floats, Floats, Mask]
_TO_SPATIAL = np.einsum("arp,brq->pqab", UNIT_TWISTS, UNIT_TWISTS).reshape(16, 36)
_TO_TURNED = transposed(axial(np.eye(12).reshape(12, 1, 3, 4) @ transposed(UNIT_TWISTS))).reshape(
    12, 18
)


def cross_inertia(state: State, moments: Floats, guarded: slice, lag: int) -> Floats:
    """Return `⟨S T(k) J, S′ T(k + lag)⟩` of each body, as a form on the two twists.

    `moments` are `T(k) J`. The shape is (samples, B, 6, 6). With no lag this is the body's spatial
    inertia in the world.
    """
    later = state.to_world_transposed[guarded.start + lag : guarded.stop + lag]
    shared = moments @ later
    return (shared.reshape(-1, 16) @ _TO_SPATIAL).reshape(*shared.shape[:2], 6, 6)


def in_coordinates(
    state: State, forms: Floats, guarded: slice, lag: int, out: Floats | None = None
) -> Floats:
    """Sum forms on twists over the bodies that both coordinates move, (samples, n, n)."""
    skeleton = state.model.skeleton
    own, later = state.twists[guarded], state.twists[guarded.start + lag : guarded.stop + lag]
    summed = skeleton.sum_below(forms)
    columns = np.einsum("knab,knb->kna", summed, later)
    if not lag:  # the forms are symmetric, so one product serves both halves
        upper = own @ transposed(columns).copy()
        upper *= skeleton.above - (skeleton.above & skeleton.above.T) / 2
        return np.add(upper, transposed(upper), out=out)
    rows = np.einsum("knab,kna->knb", summed, own)
    return _sum_of_two((rows, later, skeleton.below), (own, columns, skeleton.above), out)


def _sum_of_two(first: _Masked, second: _Masked, out: Floats | None) -> Floats:
    """Return the sum of two products `(left rightᵀ) mask`.

    Batched products are faster with no transposed operand, hence the copies.
    """
    left, right, mask = first
    total = left @ transposed(right).copy()
    total *= mask.astype(float)
    left, right, mask = second
    other = left @ transposed(right).copy()
    other *= mask.astype(float)
    return np.add(total, other, out=total if out is None else out)


def torques_by_pose(state: State, samples: slice, out: Floats | None = None) -> Floats:
    """Return the torques' derivatives by the previous, own and next pose, (samples, n, 3, n)."""
    skeleton = state.model.skeleton
    own, both = slice(samples.start + 1, samples.stop + 1), slice(samples.start, samples.stop + 1)
    stencil = state.model.timeline.acceleration_stencil[samples, :, None, None]
    twists = state.twists[own]
    count, size = twists.shape[:2]
    jacobian = np.empty((count, size, 3, size)) if out is None else out

    moments = times_own(state.to_world[both], skeleton.inertia)
    onward = in_coordinates(state, cross_inertia(state, moments, both, 1), both, 1)
    np.multiply(stencil[:, 0], transposed(onward[:-1]), out=jacobian[:, :, 0])
    np.multiply(stencil[:, 2], onward[1:], out=jacobian[:, :, 2])

    composite = skeleton.sum_below(cross_inertia(state, moments[1:], own, 0))
    columns = stencil[:, 1] * np.einsum("knab,knb->kna", composite, twists)
    # A step also turns the lever arms, and the axes below it.
    loads, couples = state.loads(samples)
    columns[..., :3] += _turned_loads(loads, twists)
    rows = columns.copy()
    rows[..., :3] -= cross(twists[..., :3], couples)
    carried = skeleton.carried_by
    _sum_of_two(
        (rows, twists, carried), (twists, columns, skeleton.above & ~carried), jacobian[:, :, 1]
    )
    if state.model.carried is not None:
        _add_carried(state, samples, state.model.carried[samples], jacobian)
    return jacobian


def _turned_loads(loads: Floats, twists: Floats) -> Floats:
    """Return `axial(M Sᵀ)` for (..., 3, 4) loads `M` and their twists, with no product of each."""
    forms = (loads.reshape(-1, 12) @ _TO_TURNED).reshape(*loads.shape[:-2], 3, 6)
    return np.einsum("...ab,...b->...a", forms, twists)


def _add_carried(state: State, samples: slice, carried: Floats, jacobian: Floats) -> None:
    """Add the inertia of loads. It differs from sample to sample, so no lag shares another's."""
    own = slice(samples.start + 1, samples.stop + 1)
    stencil = state.model.timeline.acceleration_stencil[samples, :, None, None]
    moments = state.to_world[own] @ carried
    for lag in (-1, 0, 1):
        shared = moments @ state.to_world_transposed[own.start + lag : own.stop + lag]
        forms = (shared.reshape(-1, 16) @ _TO_SPATIAL).reshape(*shared.shape[:2], 6, 6)
        jacobian[:, :, lag + 1] += stencil[:, lag + 1] * in_coordinates(state, forms, own, lag)


def torques_by_wrench(state: State, samples: slice) -> Floats:
    """Return the torques' derivatives by the supports' wrenches, (samples, n, 6 A)."""
    skeleton, supports = state.model.skeleton, state.model.supports
    twists = state.twists[1:-1][samples]
    frame = supports.frame[samples]
    to_wrench = np.zeros((*frame.shape[:2], 6, 6))  # stays zero in an empty slot, as its frame is
    to_wrench[..., :3, :3] = skew(state.support_points[samples]) @ frame
    to_wrench[..., :3, 3:] = frame * supports.arms[samples, :, None]
    to_wrench[..., 3:, :3] = frame
    to_wrench = to_wrench.swapaxes(1, 2).reshape(len(frame), 6, -1)
    reaches = skeleton.moves.T[supports.body[samples]].swapaxes(1, 2)
    return -(twists @ to_wrench) * np.repeat(reaches, 6, axis=2)


def point_jacobian(state: State, samples: Ints, bodies: Ints, points: Floats) -> Floats:
    """Return the Jacobian of world points that are fixed in bodies, (rows, 3, n)."""
    twists = state.twists[samples + 1] * state.model.skeleton.moves.T[bodies, :, None]
    return transposed(twists[..., 3:] + cross(twists[..., :3], points[:, None]))

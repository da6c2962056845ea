"""The coordinates of a figure's joints, their keys and their limits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.planning.clip import runs_of
from ...solver.planning.tags import JointLimit, Placement
from ...solver.spacetime.motion import Motion
from ...solver.spacetime.skeleton import Coordinate, Kind, ball_joint
from ...solver.spacetime.terms.joints import euler_axes
from . import channels
from .figure import Figure
from .keying import Channel, Keying, key_samples
from .nodes import Sampled


@dataclass(frozen=True)
class Joints:
    coordinates: tuple[Coordinate, ...]
    keyed: Mask  # (K, n)
    baked: Mask  # (B,)
    placements: tuple[Placement, ...]
    limits: tuple[JointLimit, ...]


def read_joints(
    figure: Figure, keying: Keying, sampled: Sampled, frames: Floats, source: Motion, travels: bool
) -> Joints:
    nodes, controls = figure.nodes, figure.controls
    coordinates: list[Coordinate] = []
    keyed: list[Mask] = []
    baked = np.zeros(len(figure.parts), dtype=bool)
    placements, limits = [], []
    every_key = key_samples(frames, Channel({}, keying.sparse_frames(), False, False))

    def add(own: list[Coordinate], keys: list[Channel | None]) -> None:
        coordinates.extend(own)
        keyed.extend(
            [np.any([key_samples(frames, channel) for channel in keys], axis=0)] * len(own)
        )

    def carrier_keys(node: int) -> list[Channel | None]:
        """A key on what carries the root is a key of where the root is."""
        above = np.flatnonzero(nodes.subtree[:, node])[:-1]
        keys = (
            channel
            for carrier in above
            for channel in (keying.location(carrier), keying.rotation(carrier))
        )
        return [channel for channel in keys if channel and channel.varies and not channel.baked]

    if travels and controls.moving is not None:
        frame = channels.location_frame(
            nodes, controls.moving, sampled.world[:1], sampled.object_basis[:1]
        )[0]
        free = channels.free_location(nodes, controls.moving)
        axes = np.eye(3) if free.all() else np.linalg.qr(frame[:, free])[0].T
        own = keying.location(controls.moving)
        add(
            [Coordinate(0, Kind.SLIDE, axis) for axis in axes],
            [own, *carrier_keys(controls.moving)],
        )
        baked[0] = bool(own and own.baked)

    in_limb = {part: limb for limb in controls.limbs for part in limb.chain}
    for body in np.flatnonzero(figure.jointed).tolist():
        part = int(figure.parts[body])
        if part in in_limb:
            limb, target = in_limb[part], keying.location(in_limb[part].target)
            add(_ik_joint(figure, source, body, top=part == limb.chain[0]), [None])
            baked[body] = bool(target and target.baked)
            limits += _limits(figure, sampled, source, body, int(figure.body_nodes[body]))
            continue
        node = controls.turning[part]
        own, placed = keying.rotation(node), any(limb.end == part for limb in controls.limbs)
        keys = [own, *(carrier_keys(node) if not body else [])]
        add(_turning(figure, keying, sampled, source, body, node), [None] if placed else keys)
        baked[body] |= bool(own and own.baked)
        limits += _limits(figure, sampled, source, body, node) if body or not travels else []

    keyed_array = np.array(keyed, dtype=bool).reshape(-1, len(frames)).T
    for limb in controls.limbs:
        chain = figure.body_of[list(limb.chain)]
        if figure.jointed[chain].all():
            keys = [keying.location(limb.target), keying.rotation(limb.target)]
            samples = np.any([key_samples(frames, channel) for channel in keys], axis=0)
            samples = np.flatnonzero(samples if any(keys) else every_key)
            placements.append(
                Placement(int(figure.body_of[limb.end]), samples, tuple(chain.tolist()))
            )
            placements[-1] = replace(placements[-1], taut=_unstretch(source, placements[-1]))
    return Joints(tuple(coordinates), keyed_array, baked, tuple(placements), tuple(limits))


def _unstretch(source: Motion, placement: Placement) -> Mask:
    """An IK target beyond reach stretches its limb, or leaves it behind.

    Next to a key that does so too, that is meant: those samples are returned, for the limb to stay
    straight. Elsewhere it is a fault of the in-betweens, and is taken out of `source`.
    """
    links = list(dict.fromkeys([*placement.chain[1:], placement.body]))
    offsets = source.translation[:, links]
    slack = offsets[np.linalg.norm(offsets, axis=-1).sum(1).argmin()]
    stretched = np.linalg.norm(offsets - slack, axis=-1).sum(1) > 0.003 * np.linalg.norm(slack)
    taut = np.zeros_like(stretched)
    for first, last in runs_of(stretched):
        taut[first : last + 1] = np.any((placement.samples >= first) & (placement.samples <= last))
    source.translation[np.ix_(stretched & ~taut, links)] = slack
    return taut


def _to_body(figure: Figure, sampled: Sampled, body: int, node: int) -> Floats:
    """(K, 3, 3) from a control's axes to those of the body that it turns."""
    return rotations.transposed(
        sampled.rigid[:, figure.body_nodes[body], :3, :3]
    ) @ channels.rotation_frame(node, sampled)


def _turning(
    figure: Figure, keying: Keying, sampled: Sampled, source: Motion, body: int, node: int
) -> list[Coordinate]:
    """A locked axis is a coordinate left out."""
    nodes = figure.nodes
    free = channels.free_rotation(nodes, keying, node)
    if free.all():
        return ball_joint(body)
    order, name = nodes.euler_order(node), nodes.rotation_channel(node)
    angles = sampled.channels[name][:1, node]
    if name != "rotation_euler":
        angles = rotations.matrix_to_euler(
            channels.as_matrices(nodes, node, angles), order, np.zeros((1, 3))
        )
    in_body = euler_axes(angles[0], order) @ _to_body(figure, sampled, body, node)[0].T
    axes = [in_body[axis] for axis in map("XYZ".index, order) if free[axis]]
    inner = [Coordinate(body, Kind.INNER, axis) for axis in axes[:1]]
    return [
        Coordinate(body, Kind.OUTER, source.rotation[0, body] @ axis) for axis in axes[1:]
    ] + inner


def _ik_joint(figure: Figure, source: Motion, body: int, top: bool) -> list[Coordinate]:
    bone = figure.nodes.owners[figure.body_nodes[body]]
    free = ~np.array([bone.lock_ik_x, bone.lock_ik_y, bone.lock_ik_z])
    if not free.all():
        return [Coordinate(body, Kind.INNER, axis) for axis in np.eye(3)[free]]
    return ball_joint(body) if top else _knee(figure, source, body)


def _knee(figure: Figure, source: Motion, body: int) -> list[Coordinate]:
    """Below its top joint an IK chain bends in one plane: the one that the source shows."""
    rotation = source.rotation[:, body]
    turns = rotations.log(rotations.transposed(rotation) @ rotation[0])
    upper = np.einsum("kji,kj->ki", rotation, source.translation[:, body])
    bends = np.cross(
        upper / np.maximum(np.linalg.norm(upper, axis=1, keepdims=True), 1e-12), [0, 1, 0]
    )
    evidence = turns.T @ turns + 1e-3 * bends.T @ bends + np.diag([1e-12, 0, 0])
    return [Coordinate(body, Kind.INNER, np.linalg.eigh(evidence)[1][:, -1])]


def _limits(
    figure: Figure, sampled: Sampled, source: Motion, body: int, node: int
) -> list[JointLimit]:
    nodes = figure.nodes
    bounds = list(_bounds(nodes.owners[node], nodes.euler_order(node))) if node else []
    if not bounds or node != figure.body_nodes[body]:
        return []
    parent = nodes.parents[node]
    at_rest = (
        sampled.rigid[:, parent, :3, :3] @ nodes.rest[parent, :3, :3].T @ nodes.rest[node, :3, :3]
    )
    rest = source.rotation[:, body] @ rotations.transposed(sampled.rigid[:, node, :3, :3]) @ at_rest
    return [JointLimit(body, rest, *bound) for bound in bounds]


def _bounds(bone: Any, order: str) -> Iterator[tuple[str, Floats, Floats]]:
    """Euler order, least and most angles, from each place that Blender keeps limits."""

    def read(owner: Any, use: str, least: str, most: str) -> Floats:
        rows = [
            [getattr(owner, name.format(axis)) for axis in "xyz"] for name in (use, least, most)
        ]
        return np.where(rows[0], rows[1:], [[-np.inf], [np.inf]])

    found = [(order, read(bone, "use_ik_limit_{}", "ik_min_{}", "ik_max_{}"))]
    for limit in bone.constraints:
        if (
            limit.type == "LIMIT_ROTATION"
            and limit.enabled
            and limit.influence
            and limit.owner_space == "LOCAL"
        ):
            own_order = order if limit.euler_order == "AUTO" else limit.euler_order
            found.append((own_order, read(limit, "use_limit_{}", "min_{}", "max_{}")))
    if bone.spacetime.use_limits:
        found.append((order, np.array([bone.spacetime.lower, bone.spacetime.upper])))
    for own_order, (lower, upper) in found:
        if np.isfinite(lower).any():
            yield own_order, np.minimum(lower, upper), np.maximum(lower, upper)

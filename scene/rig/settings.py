"""Bone settings, carried from the bone that the animator set them on to the part that it moves."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from bpy.types import ViewLayer

from ...solver.errors import InputError
from ...solver.planning.tags import Muscle
from ..settings.access import bone_settings, object_settings
from . import channels
from .anatomy import Anatomy
from .controls import Controls
from .nodes import Nodes, Sampled
from .nudging import respond

Vector = tuple[float, ...]


@dataclass(frozen=True)
class PartSettings:
    """What the animator has set for one part, on its own bone or on a control."""

    mass: float = 0.0  # kilograms; zero to take it from the volume
    muscle: Muscle = field(default_factory=Muscle)
    left_out: bool = False
    limited_by: tuple[int, ...] = ()  # the nodes whose Limit Angles apply to it
    centre_offset: tuple[int, Vector] | None = None  # a node, and a move along its axes

    @property
    def needs_own_body(self) -> bool:
        """Whether the settings would be lost if the part only rode on another."""
        muscle = self.muscle
        return bool(self.mass or self.limited_by) or muscle != Muscle(muscle.strength)


@dataclass(frozen=True)
class BoneSettings:
    """The settings of all bones of a rig."""

    parts: Mapping[int, PartSettings]  # only those that have any
    unused: tuple[int, ...]  # nodes that have settings, and move no part

    def of(self, part: int) -> PartSettings:
        return self.parts.get(part, PartSettings())

    def applied_to(self, anatomy: Anatomy, sampled: Sampled) -> Anatomy:
        """Return the anatomy with its parts left out, and their centres of mass moved."""
        left_out = np.array([self.of(part).left_out for part in range(len(anatomy.nodes))])
        moments = anatomy.shape_moments.copy()
        for part, own in self.parts.items():
            if own.centre_offset:
                node, offset = own.centre_offset
                in_world, move = sampled.world[0, node, :3, :3] @ offset, np.eye(4)
                move[:3, 3] = in_world @ sampled.rigid[0, anatomy.nodes[part], :3, :3]
                moments[part] = move @ moments[part] @ move.T
        return replace(anatomy, left_out=left_out, shape_moments=moments)


def read_bone_settings(
    view_layer: ViewLayer, nodes: Nodes, anatomy: Anatomy, controls: Controls
) -> Generator[None, None, BoneSettings]:
    """Give each bone's settings to its part. Where both have one, the control's wins."""
    if len(nodes) == 1:
        offset = _centre_offset(nodes, 0, object_settings(nodes.obj).centre_offset[:])
        return BoneSettings({0: PartSettings(centre_offset=offset)}, ())
    parts: dict[int, PartSettings] = {}
    unused, known = [], controls.part_of() | anatomy.part_of
    for node in sorted(range(1, len(nodes)), key=lambda node: node not in anatomy.part_of):
        own = _settings_on(nodes, node)
        if own == PartSettings():
            continue
        part = known[node] if node in known else _first_follower(view_layer, nodes, anatomy, node)
        if node not in anatomy.part_of and (part in (0, None) or node in controls.poles):
            # Leaving out a pole or the control that carries the figure only protects its curves.
            own = replace(own, left_out=False)
        if part is not None:
            parts[part] = _merged(parts.get(part, PartSettings()), own)
            # The muscles behind an IK target are those of its whole limb.
            chains = (limb.chain for limb in controls.limbs if limb.target == node)
            for link in (link for chain in chains for link in chain):
                parts[link] = _merged(
                    parts.get(link, PartSettings()), PartSettings(muscle=own.muscle)
                )
        elif own != PartSettings():
            unused.append(node)
        yield
    return BoneSettings(parts, tuple(unused))


def _settings_on(nodes: Nodes, node: int) -> PartSettings:
    stored = bone_settings(nodes.owners[node])
    muscle = Muscle(stored.strength, stored.torque_limit or np.inf, stored.passive)
    limited_by = (node,) if stored.use_limits else ()
    offset = _centre_offset(nodes, node, stored.centre_offset[:])
    return PartSettings(stored.mass, muscle, stored.left_out, limited_by, offset)


def _centre_offset(nodes: Nodes, node: int, offset: Vector) -> tuple[int, Vector] | None:
    if not np.isfinite(offset).all():
        raise InputError(f'The Centre of Mass of "{nodes.label(node)}" is not a number. Retype it')
    return (node, offset) if any(offset) else None


def _merged(old: PartSettings, new: PartSettings) -> PartSettings:
    return PartSettings(
        new.mass or old.mass,
        old.muscle if new.muscle == Muscle() else new.muscle,
        old.left_out or new.left_out,
        old.limited_by + new.limited_by,
        new.centre_offset or old.centre_offset,
    )


def _first_follower(view_layer: ViewLayer, nodes: Nodes, anatomy: Anatomy, node: int) -> int | None:
    """Return the topmost part that follows a control that the solve does not use, if any does."""
    can_turn = not all(nodes.owners[node].lock_rotation)
    for turn, free in ((True, can_turn), (False, channels.free_location(nodes, node).any())):
        follows = respond(view_layer, nodes, anatomy, node, turn).follows if free else None
        if follows is not None and follows.any():
            return int(follows.argmax())
    return None

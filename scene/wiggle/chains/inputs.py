"""What a motion depends on: its keys, its strips, and the objects that move it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bpy.types import (
    ID,
    Modifier,
    NlaStrip,
    NodesModifier,
    NodeTree,
    Object,
    bpy_struct,
)

from ...animation import actions
from ...animation.movers import direct_movers, reached
from ...animation.snapshots import settings_of
from ..channels.curves import Curve
from ..channels.datablocks import Owner, modifiers_of
from ..channels.properties import transform_paths
from ..nla import tracks
from ..nla.source import Source

_USES_TIME = re.compile(r"\bframe")
_SIMULATING = {"CLOTH", "SOFT_BODY", "MESH_CACHE", "MESH_SEQUENCE_CACHE", "WAVE", "OCEAN", "NODES"}
_CHANGING_NODES = {
    f"GeometryNode{name}"
    for name in ("InputSceneTime", "SimulationOutput", "Bake", "ObjectInfo", "CollectionInfo")
}
_STRIP_SETTINGS = (
    "frame_start", "frame_end", "action_frame_start", "action_frame_end", "scale", "repeat", "mute",
    "blend_type", "use_reverse", "blend_in", "blend_out", "extrapolation", "use_animated_time",
)  # fmt: skip
_NOT_SETTINGS = frozenset({
    "rna_type", "name", "active", "show_expanded", "error_location", "error_rotation", "is_valid",
    "is_active", "execution_time", "persistent_uid",
})  # fmt: skip


@dataclass
class Inputs:
    """The animation behind some motion."""

    curves: list[Curve] = field(default_factory=list)  # that play on the frames of their keys
    strips: list[NlaStrip] = field(default_factory=list)
    offsets: list[ID] = field(default_factory=list)  # other data-blocks, whose modifiers count
    unkeyed_motion: bool = False  # a simulation or a driver moves it with no keys

    def __add__(self, other: "Inputs") -> "Inputs":
        return Inputs(
            self.curves + other.curves,
            self.strips + other.strips,
            self.offsets + other.offsets,
            self.unkeyed_motion or other.unkeyed_motion,
        )

    def every_curve(self) -> list[Curve]:
        """Return the curves, with those of the strips in their own actions' time."""
        return self.curves + [curve for strip in self.strips for curve in curves_in(strip)]

    def state(self) -> list[object]:
        """Return plain values that change whenever the motion does."""
        found: list[object] = [[curve.digest for curve in self.every_curve()], self.unkeyed_motion]
        for strip in self.strips:
            found.append([getattr(strip, name) for name in _STRIP_SETTINGS])
            found.append([Curve(fcurve).digest for fcurve in strip.fcurves])
            found.append([settings_of(modifier) for modifier in strip.modifiers])
            if strip.use_animated_influence and not any(f.keyframe_points for f in strip.fcurves):
                found.append(strip.influence)
        for action in map(tracks.action_of, self.offsets):
            found.append(action and (action.get("motion"), action.get("set_up")))
        return found


def curves_in(strip: NlaStrip) -> list[Curve]:
    """Return the curves that a strip plays."""
    fcurves = actions.fcurves(strip.action, actions.slot_of(strip))
    return [Curve(fcurve) for fcurve in fcurves if actions.plays(fcurve)]


def all_inputs(sources: Iterable[Source], solved: ID) -> Inputs:
    """Return all the animation of some data-blocks, when the modifiers of `solved` are solved."""
    inputs = Inputs()
    for source in sources:
        owner = source.owner
        paths = (path for path in source.fcurves if not path.startswith("spacetime_"))
        inputs.curves += [curve for path in paths for curve in source.curves(path).values()]
        inputs.strips += tracks.own_strips(owner)
        if owner != solved and tracks.action_of(owner):
            inputs.offsets.append(owner)
        inputs.unkeyed_motion |= _moves_by_itself(owner)
    return inputs


def depends_on(owner: ID) -> list[ID]:
    """Return what `movers_of` does, with the colliders and references of all their modifiers."""

    def movers_and_scenery(block: ID) -> Iterator[ID | None]:
        yield from direct_movers(block)
        for modifier in modifiers_of(block):
            yield modifier.reference
            yield from modifier.colliders.all_objects if modifier.colliders else ()

    return reached(owner, movers_and_scenery)


def unkeyed_values(source: Source, paths: Iterable[str]) -> list[object]:
    """Return the components of these properties that nothing animates."""
    found: list[object] = []
    driven = source.driven_paths
    for path in () if getattr(source.owner, "rigid_body", None) else paths:
        keyed = source.fcurves.get(path, ())
        if len(keyed) < source.prop(path).size and not (path in driven or source.needs_scene(path)):
            found.append([v for i, v in enumerate(source.unkeyed(path).tolist()) if i not in keyed])
    return found


def unkeyed_settings(
    source: Source, structs: Iterable[bpy_struct], skip: Iterable[str] = ()
) -> list[object]:
    """Return the settings that are not animated, of constraints, modifiers or the like."""
    animated: dict[str, set[str]] = {}
    for path in (*source.fcurves, *source.driven_paths, *(p for p, _ in source.strip_channels)):
        holder, _, name = path.rpartition(".")
        animated.setdefault(holder, set()).add(name)
    always = _NOT_SETTINGS.union(skip)
    return [settings_of(s, always | animated.get(s.path_from_id(), set())) for s in structs]


def object_set_up(source: Source) -> list[object]:
    """Return the unkeyed things that place an object."""
    obj = source.owner
    if not isinstance(obj, Object):
        return []
    placing = [obj.parent and obj.parent.name, obj.parent_bone, obj.matrix_parent_inverse.copy()]
    values = unkeyed_values(source, transform_paths(obj))
    return [repr(placing), values, unkeyed_settings(source, obj.constraints)]


def has_steady_nodes(modifier: Modifier) -> bool:
    """Return whether a modifier is Geometry Nodes that give the same shape on every frame."""

    def is_steady(tree: NodeTree) -> bool:
        if tree.animation_data or any(node.bl_idname in _CHANGING_NODES for node in tree.nodes):
            return False
        groups = (getattr(node, "node_tree", None) for node in tree.nodes)
        return all(is_steady(group) for group in groups if group)

    return isinstance(modifier, NodesModifier) and (
        not modifier.node_group or is_steady(modifier.node_group)
    )


def _moves_by_itself(block: Owner) -> bool:
    drivers = [f.driver for f in block.animation_data.drivers] if block.animation_data else []
    for driver in drivers:
        paths = [target.data_path for variable in driver.variables for target in variable.targets]
        if any(map(_USES_TIME.search, [driver.expression, *paths])):
            return True
    if not isinstance(block, Object):
        return False
    simulated = block.rigid_body is not None and block.rigid_body.type == "ACTIVE"
    cached = any(constraint.type == "TRANSFORM_CACHE" for constraint in block.constraints)
    return (
        simulated
        or cached
        or any(m.type in _SIMULATING and not has_steady_nodes(m) for m in block.modifiers)
    )

"""Takes a look at all that an object's solve depends on, so that two looks tell what has changed.

Blender's own notices cannot tell that: a moved key, a slider and a changed constraint all arrive as
an update of the object. Comparing values also holds through undo, and for scripts.
"""

from collections import Counter
from dataclasses import dataclass, replace

from bpy.types import ID, Depsgraph, Mesh, Object, Scene

from ..animation import timing
from ..animation.playback import playback_of
from ..optimize import results
from ..selection import selected_bones
from ..settings.access import detail_settings, formula_settings, object_settings, result_record
from ..wiggle.nla import tracks as wiggle_tracks
from .curves import FrameSpan, Shapes, joined, read_shapes
from .states import Reader, State, identity

SOLIDS = ("MESH", "CURVE", "SURFACE", "FONT", "META")
# These go straight to the solver. Any other setting may change how the rig or the set is read.
_SOLVER_SETTINGS = (
    *("physics", "closeness", "smoothness", "style", "style_mix", "impact_limit", "ends"),
    *("guess_contacts", "natural_hinges", "friction", "size_mode", "real_height", "mass"),
)
_RECORDS = ("format_version", "tags", "active_tag", "results", "report", "checked", "show_source")


@dataclass(frozen=True)
class TagLook:
    frames: FrameSpan
    reaches_out: bool  # it names another object, or changes what the rig's joints are
    state: State


@dataclass(frozen=True)
class Look:
    """What one object's solve depends on. Nothing in it changes with the frame."""

    scene: State  # the rig, its skin, and all else that decides what a frame shows of them
    set: State  # the solids that owe nothing to the rig
    reading: State  # the settings that decide how those frames are read
    solving: State
    tags: tuple[TagLook, ...]
    source: Shapes
    result: Shapes
    shows_result: bool
    polish: str

    def retagged_frames(self, earlier: "Look") -> FrameSpan | None:
        """Return the frames of the tags that were added, removed or changed."""
        span = None
        for tag in (*self.tags, *earlier.tags):
            if (tag in self.tags) != (tag in earlier.tags):
                span = joined(span, tag.frames)
        return span


class _Seen:
    """The states of the solids that no solved object depends on, until Blender updates them."""

    watching = False  # nothing has been looked at yet, so there is nothing to note
    solids: dict[object, dict[int, State]] = {}  # noqa: RUF012
    mesh_edits: Counter[int] = Counter()  # noqa: RUF012


def note_updates(depsgraph: Depsgraph, edited: bool) -> None:
    """Note what Blender has just evaluated: after an edit, or else after a change of frame."""
    edited &= not depsgraph.id_type_updated("KEY")  # a driven shape key updates its mesh too
    for update in depsgraph.updates if _Seen.watching else ():
        block = update.id and update.id.original
        _Seen.solids.pop(identity(block), None)
        if edited and isinstance(block, Mesh) and update.is_updated_geometry:
            _Seen.mesh_edits[block.session_uid] += 1


def forget() -> None:
    """Have every solid looked at again."""
    _Seen.watching = False
    _Seen.solids.clear()


def look_at(scene: Scene, obj: Object, earlier: Look | None, keys_only: bool = False) -> Look:
    """Look at an object. With `keys_only`, the rig and the set are taken to be as `earlier`."""
    playback, settings, reader = playback_of(obj), object_settings(obj), Reader(scene)
    source, result = results.source_and_result(obj)
    known = (earlier.source, earlier.result) if earlier else ({}, {})
    source_shapes, result_shapes = (
        read_shapes(playback.fcurves(action), shapes) if playback and action else {}
        for action, shapes in zip((source, result), known, strict=True)
    )
    tags = tuple(
        TagLook(
            (tag.frame_start, tag.frame_end),
            bool(tag.target) or tag.kind in ("VELOCITY", "HOLD"),
            reader.struct(tag, skip=("action",)),
        )
        for tag in settings.tags
        if tag.enabled and tag.action in (None, source)
    )
    formulas = [
        reader.struct(own, skip=("action",))
        for own in formula_settings(obj).formulas
        if own.action in (None, source)
    ]
    selection = [bone.name for bone in selected_bones(obj)] if settings.only_selected else []
    reading = (
        reader.struct(settings, skip=(*_RECORDS, *_SOLVER_SETTINGS)),
        [tag.state for tag in tags if tag.reaches_out],
        (formulas, selection, timing.scene_range(scene), timing.scene_range(scene, preview=True)),
        source and (source.use_cyclic, result_record(source).retimed),
    )
    solving = reader.struct(settings, skip=_RECORDS), reader.struct(detail_settings(obj))
    look = Look(
        earlier.scene if earlier else (),
        earlier.set if earlier else (),
        reading,
        solving,
        tags,
        source_shapes,
        result_shapes,
        shows_result=bool(playback and result and playback.action == result),
        polish=result_record(source).polish if source else "",
    )
    if earlier and keys_only:
        return look
    named = [own for own in scene.objects if formulas and own.name in repr(formulas)]
    own, others = _scene_states(scene, obj, reader.pointed_to + named)
    return replace(look, scene=own, set=others)


def _scene_states(scene: Scene, obj: Object, named: list[ID]) -> tuple[State, State]:
    """Return the `scene` and the `set` of a look."""
    playback, units = playback_of(obj), scene.unit_settings
    reader = Reader(obj)
    own = reader.whole(but=(playback.action if playback else None, wiggle_tracks.action_of(obj)))
    seen = {identity(obj)}
    needed = _states(reader.pointed_to + named, seen)
    others = (other for other in scene.objects if _is_solid(other))
    solids = [_solid_state(other, obj) for other in others if identity(other) not in seen]
    clock = timing.frame_rate(scene), timing.stretch(scene)
    physics = scene.gravity[:], scene.use_gravity, units.system, units.scale_length
    attached = [state for state in solids if state[0]]
    loose = tuple(state for state in solids if not state[0])
    return (identity(scene), clock, physics, own, needed, attached), loose


def _is_solid(obj: Object) -> bool:
    """Return whether an object may be part of the set, or be carried."""
    return bool(obj.type in SOLIDS or obj.instance_collection or _weight(obj))


def _solid_state(solid: Object, obj: Object) -> State:
    """Return whether a solid depends on `obj`, and then its state with all else that it needs."""
    _Seen.watching = True
    known = _Seen.solids.setdefault(identity(solid), {})
    if not solid.visible_get():  # so Blender may not tell of its updates
        known.clear()
        known = {}
    if obj.session_uid not in known:
        reached: list[ID] = [solid]
        states = _states(reached, {identity(obj)})
        known[obj.session_uid] = obj in reached, states
    return *known[obj.session_uid], solid.name, _weight(solid)


def _weight(block: ID) -> State:
    """Return the Mass and the Centre Offset of an object that has been given either."""
    if not isinstance(block, Object) or not block.is_property_set("spacetime"):
        return ()
    weight = object_settings(block).mass, *object_settings(block).centre_offset
    return weight if any(weight) else ()


def _states(reached: list[ID], seen: set[tuple[int, int] | None]) -> State:
    """Return the states of data-blocks that are not `seen`. What they point to is `reached` too."""
    found = []
    for block in reached:
        if identity(block) not in seen and block.id_type != "ACTION":
            seen.add(identity(block))
            reader = Reader(block)
            found.append((reader.whole(), _weight(block), _Seen.mesh_edits[block.session_uid]))
            reached += reader.pointed_to
    return tuple(found)

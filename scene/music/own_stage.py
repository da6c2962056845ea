"""The animator's own targets and tracks."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from bpy.types import Collection, Curve, Mesh, Object, Scene

from ...solver.arrays import Floats, Ints
from ...solver.errors import InputError
from ...solver.music.notes import Sound
from ...solver.spacetime.pauses import Pausing
from ..animation import actions, sampling, timing
from . import owned
from .curves import Clock
from .models import PIVOT_HEIGHT

_NOTE_NAME = re.compile(r"(?<![A-Za-z0-9])([A-G])([#b]?)(-?[0-9])$")
_DRUM_NAME = re.compile(r"\bDrum [0-9]+$")
_SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11, "#": 1, "b": -1, "": 0}
_BENT = {"CURVE": 0.02, "MESH": 0.3}  # most width for a length; a mesh rail has a thickness


def members(collection: Collection | None, role: str) -> list[Object]:
    """Return the objects of a collection that was chosen for a role, and refuse an empty one."""
    if collection is None:
        return []
    objects = list(collection.all_objects)
    if not objects:
        raise InputError(f'"{collection.name}" is empty. Put {role} in it, or clear that field')
    return objects


def match(objects: list[Object], sounds: list[Sound], notices: list[str]) -> list[Object]:
    """Return the target of each sound: by name, or else from left to right in order of pitch."""
    names = {sound.name for sound in sounds}
    by_name = {_sound_name(obj, names): obj for obj in sorted(objects, key=lambda o: o.name)[::-1]}
    spare = [obj for obj in objects if not _sound_name(obj, names)]
    missing = [sound for sound in sounds if sound.name not in by_name]
    if missing and not spare:
        listed = ", ".join(sound.name for sound in missing[:12])
        if len(missing) > 12:
            listed += ", …"
        raise InputError(
            f"No target is named for {listed}. Add objects with those names to the collection, "
            "or clear Targets to have a stage built"
        )
    if len(spare) < len(missing):
        notices.append(f"Too few targets: {len(missing)} pitches share {len(spare)}, in order")
    spare.sort(key=lambda obj: (*obj.matrix_world.translation[:], obj.name))
    for rank, sound in enumerate(missing):
        by_name[sound.name] = spare[rank * min(len(spare), len(missing)) // len(missing)]
    return [by_name[sound.name] for sound in sounds]


def _sound_name(obj: Object, wanted: set[str]) -> str:
    """Return the sound that ends an object's name, or an empty text."""
    name = re.sub(r"\.[0-9]{3}$", "", obj.name)
    if note := _NOTE_NAME.search(name):
        key = 12 * (int(note[3]) + 1) + _SEMITONES[note[1]] + _SEMITONES[note[2]]
        return Sound("", key).name
    if drum := _DRUM_NAME.search(name):
        return drum[0]
    return name.rpartition(" ")[2] if name.rpartition(" ")[2] in wanted else ""


def strike_places(
    scene: Scene, targets: list[Object], target_of: Ints, times: Floats, clock: Clock
) -> Pausing[Floats]:
    """Return where each note's target is when it sounds, apart from its ringing, (notes, 3)."""
    moving = np.array([_may_move(obj) for obj in targets])[target_of]
    moments = np.unique(times[moving])

    def origins(_index: int) -> Floats:
        return np.array([obj.matrix_world.translation[:] for obj in targets])

    with _without_rings(scene, targets):
        frames = [timing.current_frame(scene), *clock.frames(moments)]
        now, *later = yield from sampling.sample_in_slices(scene, frames, origins, targets)
    places = now[target_of]
    for moment, seen in zip(moments, later, strict=True):
        places[times == moment] = seen[target_of[times == moment]]
    return places


def _may_move(obj: Object | None) -> bool:
    """Return whether anything but its ringing can move an object."""
    if obj is None:
        return False
    animation = obj.animation_data
    if animation:
        ringing = [action for action, _ in owned.rings(obj)]
        others = [s for t in animation.nla_tracks for s in t.strips if s.action not in ringing]
        paths = {curve.data_path for curve in actions.active_fcurves(obj)}
        if animation.drivers or others or paths - ({owned.RING_PATH} if ringing else set()):
            return True
    return bool(obj.constraints) or _may_move(obj.parent)


@contextmanager
def _without_rings(scene: Scene, targets: list[Object]) -> Iterator[None]:
    """Mute the last run's ringing inside the block."""
    muted = []
    for obj in targets:
        for action, track in owned.rings(obj):
            user = track.strips[0] if track else obj.animation_data
            for curve in actions.fcurves(action, actions.slot_of(user)):
                if curve.data_path == owned.RING_PATH and not curve.mute:
                    curve.mute = True
                    muted.append(curve)
            obj.delta_location = action[owned.RING_REST]
    try:
        yield
    finally:
        for curve in muted:
            curve.mute = False
        sampling.refresh(scene)


def track_line(obj: Object) -> Floats:
    """Return the ends of the line that pivots travel above a curve, a rail or an empty, (2, 3)."""
    if obj.type == "EMPTY":
        local = np.array([[-1.0, 0, 0], [1.0, 0, 0]]) * obj.empty_display_size
    elif isinstance(obj.data, Mesh):
        local = np.array([vertex.co for vertex in obj.data.vertices])
    elif obj.type == "CURVE" and isinstance(obj.data, Curve):
        splines = obj.data.splines
        knots = [point for spline in splines for point in spline.bezier_points]
        handles = [p.handle_right for p in knots[:-1]] + [p.handle_left for p in knots[1:]]
        plain = [point.co[:3] for spline in splines for point in spline.points]
        local = np.array([*(knot.co for knot in knots), *handles, *plain])
    else:
        local = np.zeros((0, 3))
    if len(local) < 2:
        raise InputError(
            f'"{obj.name}" cannot be a track. Use a straight curve, a mesh or an empty'
        )
    to_world = np.array(obj.matrix_world)
    points = local @ to_world[:3, :3].T + to_world[:3, 3]
    middle = points.mean(axis=0)
    axes = np.linalg.eigh((points - middle).T @ (points - middle))[1].T[::-1]
    axes[0] *= np.sign(axes[0, np.abs(axes[0]).argmax()])
    spread = (points - middle) @ axes.T
    low, high = spread.min(axis=0), spread.max(axis=0)
    if (high - low)[1:].max() > _BENT.get(obj.type, 0.02) * (high - low)[0]:
        raise InputError(
            f'The track "{obj.name}" is not a straight line. Straighten it, or use one straight '
            "track for each part"
        )
    ends = np.tile((low + high) / 2, (2, 1))
    ends[:, 0] = low[0], high[0]
    line = middle + ends @ axes
    line[:, 2] += points[:, 2].max() - line[:, 2].max() + PIVOT_HEIGHT
    return line

"""A mesh's side of a learned oscillation: sampling it, and the shape keys that play it back."""

from typing import cast

import bpy
import numpy as np
from bpy.types import FloatColorAttribute, Key, Mesh, Modifier, Object, Scene, ShapeKey

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ...animation import (
    sampling,
    visibility,
)
from ..channels.datablocks import mesh_of
from ..channels.timeline import whole_frames

_SIMULATIONS = {"CLOTH", "SOFT_BODY", "MESH_CACHE", "MESH_SEQUENCE_CACHE", "WAVE"}
_SLIDER = 10.0  # the widest that Blender allows

Created = list[tuple[str, str]]  # kind and name of each thing to undo


def simulations(obj: Object) -> list[Modifier]:
    """Return the object's modifiers that simulate or play a cache."""
    return [m for m in obj.modifiers if m.type in _SIMULATIONS and m.show_viewport]


def sample(obj: Object, scene: Scene, first: int, last: int) -> tuple[Floats, Floats]:
    """Return the vertices on each frame, (frames, 3 · vertices), and those with no simulation."""
    stack, running = list(obj.modifiers), simulations(obj)
    later = stack[stack.index(running[-1]) + 1 :] if running else []
    hidden = [modifier for modifier in later if modifier.show_viewport]
    # A simulation only runs forward from its own first frame.
    start = min([first, *(m.point_cache.frame_start for m in running if hasattr(m, "point_cache"))])
    frames = whole_frames(start, last)
    with visibility.evaluated(scene, [obj]), sampling.playhead_kept(scene):
        try:
            for modifier in hidden:
                modifier.show_viewport = False
            rows = []
            for frame in frames:
                sampling.go_to(scene, frame)
                if frame >= first:
                    rows.append(_vertices(obj))
            hidden += running
            for modifier in running:
                modifier.show_viewport = False
            motion = np.array(rows, dtype=float)
            return motion, _vertices(obj).astype(float)
        finally:
            for modifier in hidden:
                modifier.show_viewport = True


def _vertices(obj: Object) -> Floats:
    """Return the evaluated vertices in the object's space, as one row."""
    vertices = mesh_of(obj.evaluated_get(bpy.context.evaluated_depsgraph_get())).vertices
    if len(vertices) != len(mesh_of(obj).vertices):
        raise InputError(
            f"A modifier changes the vertex count of {obj.name}, so shape keys cannot hold its "
            "motion. Apply that modifier, or move it below the simulation"
        )
    buffer = np.empty(3 * len(vertices), dtype=np.float32)
    vertices.foreach_get("co", buffer)
    return buffer


def add_shape(obj: Object, name: str, displacement: Floats, created: Created) -> ShapeKey:
    """Add a shape key that moves the vertices by `displacement`, and return it."""
    if mesh_of(obj).shape_keys is None:
        created.append(("BASIS", obj.shape_key_add(name="Basis", from_mix=False).name))
    block = obj.shape_key_add(name=name, from_mix=False)
    created.append(("SHAPE", block.name))
    basis = np.empty(len(displacement), dtype=np.float32)
    cast(Key, mesh_of(obj).shape_keys).reference_key.data.foreach_get("co", basis)
    block.data.foreach_set("co", (basis + displacement).astype(np.float32))
    block.slider_min, block.slider_max, block.value = -_SLIDER, _SLIDER, 0.0
    return block


def add_phase_colours(mesh: Mesh, name: str, shape: Floats, created: Created) -> None:
    """Paint a mode: hue is the phase along its main direction, and brightness is its size."""
    vectors = shape.reshape(-1, 3)
    direction = np.linalg.eigh((vectors.conj().T @ vectors).real)[1][:, -1]
    along = vectors @ direction
    phase = -np.angle(along / along[np.argmax(np.abs(along))])
    size = np.linalg.norm(vectors, axis=1)
    colours = np.ones((len(vectors), 4), dtype=np.float32)
    hue = (1 + np.cos(phase[:, None] - 2 * np.pi / 3 * np.arange(3))) / 2
    colours[:, :3] = hue * np.sqrt(size / size.max())[:, None]
    attribute = cast(FloatColorAttribute, mesh.color_attributes.new(name, "FLOAT_COLOR", "POINT"))
    attribute.data.foreach_set("color", colours.ravel())
    created.append(("COLOUR", attribute.name))


def switch_off(obj: Object, created: Created) -> None:
    """Switch the object's simulations off, and note that in `created`."""
    for modifier in simulations(obj):
        created.append(("VIEWPORT", modifier.name))
        if modifier.show_render:
            created.append(("RENDER", modifier.name))
        modifier.show_viewport = modifier.show_render = False


def undo(shape_keys: Key, created: Created) -> None:
    """Take back all that learning did to a mesh. This can delete `shape_keys` itself."""
    mesh = cast(Mesh, shape_keys.user)
    users = [obj for obj in bpy.data.objects if obj.data == mesh]
    for kind, name in reversed(created):
        if kind == "COLOUR" and name in mesh.color_attributes:
            mesh.color_attributes.remove(mesh.color_attributes[name])
        elif kind in ("VIEWPORT", "RENDER"):
            for modifier in (obj.modifiers[name] for obj in users if name in obj.modifiers):
                setattr(modifier, f"show_{kind.lower()}", True)
        elif users and mesh.shape_keys and name in mesh.shape_keys.key_blocks:
            blocks = mesh.shape_keys.key_blocks
            if kind == "SHAPE" or len(blocks) == 1:  # the animator's own shapes need the basis
                users[0].shape_key_remove(blocks[name])

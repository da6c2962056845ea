"""The objects around a chain: its colliders, its force fields, and what it rides in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import FieldSettings, Mesh, Object

from ....solver.arrays import Floats, Ints
from ....solver.errors import InputError
from ...animation import sampling, snapshots
from ...settings.wiggle import WiggleModifier
from ...units import Units
from ..channels.curves import SampleCache
from ..channels.datablocks import evaluated, mesh_of
from ..nla.offsets import Offsets
from ..nla.source import Source
from . import skin
from .inputs import Inputs, has_steady_nodes, unkeyed_settings
from .objects import ObjectMotion

MAX_VERTEX_SAMPLES = 60_000_000  # of the colliders that deform
_NO_VERTICES: Floats = np.zeros((0, 3))
_NO_TRIANGLES: Ints = np.zeros((0, 3), dtype=int)
_SURFACES = ("MESH", "CURVE", "SURFACE", "FONT", "META")
# These give the same shape on every frame, unless their own settings are animated.
_STEADY = {
    "BEVEL", "COLLISION", "DECIMATE", "EDGE_SPLIT", "MULTIRES", "REMESH", "SOLIDIFY", "SUBSURF",
    "TRIANGULATE", "WEIGHTED_NORMAL", "WELD",
}  # fmt: skip

Reading = tuple[Floats, Floats, Ints]  # an object's matrix, vertices and triangles on one frame

shapes = SampleCache(2 * MAX_VERTEX_SAMPLES)  # of what was read from the scene, and search trees


@dataclass(frozen=True)
class Placed:
    """One object on each frame. A collider has vertices, in its own space, and triangles."""

    to_world: Floats  # (frames, 4, 4)
    vertices: Floats  # (1 or frames, vertices, 3)
    triangles: Ints


class Prop:
    """One object of the scenery."""

    def __init__(self, rig: Source, obj: Object, collides: bool = False) -> None:
        self.obj, self._rig, self._collides = obj, rig, collides
        self.source = rig.other(obj)
        self.motion = ObjectMotion(self.source, rig.owner)

    @property
    def field(self) -> FieldSettings:
        """The settings of an object that is a force field."""
        assert self.obj.field is not None
        return self.obj.field

    @cached_property
    def _may_deform(self) -> bool:
        obj = self.obj
        if not self._collides:
            return False
        if getattr(obj.data, "shape_keys", None) or obj.parent_type in ("ARMATURE", "LATTICE"):
            return True
        paths = (*self.source.fcurves, *self.source.driven_paths)
        changing = any(path.startswith("modifiers") for path in paths)
        return changing or not all(m.type in _STEADY or has_steady_nodes(m) for m in obj.modifiers)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the object can be read with no need to play the scene through."""
        return self.motion.is_plain and not self._may_deform

    @property
    def needs_scene(self) -> bool:
        """Whether reading the object has Blender evaluate the scene, if only once."""
        as_stored = self.obj.type == "MESH" and not self.obj.modifiers
        return not self.is_plain or (self._collides and not as_stored)

    @cached_property
    def inputs(self) -> Inputs:
        """The animation that moves or deforms the object."""
        return self.motion.inputs(self.is_plain)

    @cached_property
    def placing(self) -> list[object]:
        """The unkeyed things that place the object."""
        return [self.obj.name, self.motion.set_up(self.is_plain)]

    @cached_property
    def shaping(self) -> list[object]:
        """The unkeyed things that shape a collider."""
        obj = self.obj
        if not self._collides:
            return []
        found = unkeyed_settings(self.source, obj.modifiers)
        if self.is_plain and self.needs_scene:  # edits to curves and node trees show in the box
            found.append([corner[:] for corner in obj.bound_box])
        if obj.type != "MESH":
            return found
        mesh = mesh_of(obj)
        if mesh.shape_keys:
            blocks, keyed = mesh.shape_keys.key_blocks, self._rig.other(mesh.shape_keys)
            found += [b.value for b in blocks if not keyed.is_animated(b.path_from_id("value"))]
        return [found, len(mesh.polygons), snapshots.digest(skin.vertices_of(mesh))]

    def compute(self, frames: Floats) -> Placed:
        """Return an object that does not need the scene."""
        vertices, triangles = _NO_VERTICES, _NO_TRIANGLES
        if self._collides:
            mesh = mesh_of(self.obj)
            vertices, triangles = skin.vertices_of(mesh), self._triangles(mesh)
        return Placed(self.motion.compute(frames), vertices[None], triangles)

    def read(self, first: bool) -> Reading:
        """Return the matrix and the vertices that are shown now, and the `first` time the faces."""
        shown = evaluated(self.obj, self.source.scene)
        vertices, triangles = _NO_VERTICES, _NO_TRIANGLES
        if self._collides and (first or self._may_deform) and (mesh := shown.to_mesh()):
            vertices = skin.vertices_of(mesh)
            triangles = self._triangles(mesh) if first else triangles
            shown.to_mesh_clear()
        return np.array(shown.matrix_world), vertices, triangles

    def gathered(self, readings: list[Reading], frames: Floats) -> Placed:
        """Return the object from what `read` gave on each frame, or on one if it is plain."""
        matrices, shapes, faces = zip(*readings, strict=True)
        if not self._may_deform or all(shape is shapes[0] for shape in shapes):
            shapes = shapes[:1]
        if any(len(shape) != len(shapes[0]) for shape in shapes):
            raise InputError(
                f"The collider {self.obj.name} changes its number of vertices. Use a simpler mesh"
            )
        to_world = self.motion.compute(frames) if self.is_plain else np.array(matrices, float)
        return Placed(to_world, np.array(shapes), faces[0])

    def _triangles(self, mesh: Mesh) -> Ints:
        """Return the mesh's triangles, but for those that the chains themselves move."""
        mesh.calc_loop_triangles()
        triangles = np.empty((len(mesh.loop_triangles), 3), dtype=np.int32)
        mesh.loop_triangles.foreach_get("vertices", triangles.ravel())
        if not self.is_plain:
            own = skin.swinging_vertices(self.obj, mesh, self._rig.owner)
            triangles = triangles[~own[triangles].any(axis=1)]
        return triangles.astype(int)


class Scenery:
    """The objects that one modifier takes notice of."""

    def __init__(self, source: Source, modifier: WiggleModifier) -> None:
        self._source, self._modifier = source, modifier
        listed = modifier.colliders.all_objects if modifier.colliders else ()
        by_name = sorted((obj for obj in listed if obj), key=lambda obj: obj.name_full)
        self.colliders = [Prop(source, obj, True) for obj in by_name if obj.type in _SURFACES]
        blowing = [obj for obj in source.scene.objects if _blows(obj)] if modifier.wind else []
        self.fields = [Prop(source, obj) for obj in sorted(blowing, key=lambda obj: obj.name_full)]
        self.reference = Prop(source, modifier.reference) if modifier.reference else None
        # One object may have several roles. A collider is read most fully, so it is the one kept.
        roles = [*filter(None, [self.reference]), *self.fields, *self.colliders]
        self.props = list({prop.obj: prop for prop in roles}.values())

    @cached_property
    def inputs(self) -> Inputs:
        """The animation of all the objects. Gusts are motion with no keys."""
        inputs = sum((prop.inputs for prop in self.props), Inputs())
        for prop in self.fields:
            inputs.curves += prop.source.curves("field.strength").values()
        if self._modifier.gravity:
            inputs.curves += self._source.other(self._source.scene).curves("gravity").values()
        return inputs

    @property
    def gusts(self) -> bool:
        """Whether the wind changes by itself."""
        fields = [prop.field for prop in self.fields]
        return any(field.type == "TURBULENCE" or field.noise for field in fields)

    def placing(self) -> list[object]:
        """Return the unkeyed things that are quick to read: places, fields and gravity."""
        found: list[object] = [prop.placing for prop in self.props]
        found += [unkeyed_settings(prop.source, [prop.field]) for prop in self.fields]
        return [*found, self.gravity(np.zeros(1)).tolist(), Units.of(self._source.scene).metres]

    def gravity(self, frames: Floats) -> Floats:
        """Return the chain's share of the scene's gravity on each frame, (frames, 3) in m/s²."""
        scene = self._source.scene
        if not (self._modifier.gravity and scene.use_gravity):
            return np.zeros((len(frames), 3))
        keyed = self._source.other(scene).values("gravity", frames)
        return self._modifier.gravity * keyed * Units.of(scene).gravity_scale

    def placed(
        self, offsets: Offsets, frames: Floats, show: Callable[[], None]
    ) -> dict[Object, Placed]:
        """Return the objects on each frame. `show` has the scene play the offsets so far."""
        sampled = [prop for prop in self.props if prop.needs_scene]
        found = {prop.obj: prop.compute(frames) for prop in self.props if not prop.needs_scene}
        if not sampled:
            return found
        state: list[object] = [(p.inputs.state(), p.placing, p.shaping) for p in sampled]
        rides = any(self._source in prop.motion.movers for prop in sampled)
        if rides:
            state += [offsets.digest(), sorted(skin.swinging_bones(self._source.owner))]
        name = snapshots.digest(frames, *state)
        known: list[Placed] | None = shapes.get(name)
        if known is None or any(prop.inputs.unkeyed_motion for prop in sampled):
            if rides:
                show()
            known = self._sample(sampled, frames)
            shapes.put(name, known, sum(own.vertices.size // 3 for own in known))
        return found | dict(zip((prop.obj for prop in sampled), known, strict=True))

    def _sample(self, props: list[Prop], frames: Floats) -> list[Placed]:
        """Return objects from the scene, as it plays now."""
        readings: list[list[Reading]] = [[] for _ in props]
        stored = 0

        def read(index: int) -> None:
            nonlocal stored
            for prop, own in zip(props, readings, strict=True):
                if index == 0 or not prop.is_plain:
                    matrix, vertices, triangles = prop.read(first=index == 0)
                    if own and np.array_equal(vertices, own[-1][1]):
                        vertices = own[-1][1]
                    elif own:
                        stored += len(vertices)
                    own.append((matrix, vertices, triangles))
            if stored * len(frames) > MAX_VERTEX_SAMPLES * max(index, 8):
                raise InputError(
                    f"The colliders deform more than {MAX_VERTEX_SAMPLES:,} vertices over all "
                    "frames. Use coarser meshes, or Body"
                )

        played = frames[:1] if all(prop.is_plain for prop in props) else frames
        sampling.sample(self._source.scene, played, read, [prop.obj for prop in props])
        return [prop.gathered(own, frames) for prop, own in zip(props, readings, strict=True)]


def _blows(obj: Object) -> bool:
    return obj.field is not None and obj.field.type in ("WIND", "TURBULENCE")

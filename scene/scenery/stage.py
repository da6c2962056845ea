"""The meshes and instances around a figure, as Blender evaluates them."""

from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Mesh, Object, Scene

from ...solver.arrays import Floats, Ints
from ...solver.errors import InputError
from ...solver.planning.clearance import membership
from ...solver.planning.clip import Clip
from ...solver.scenery.pieces import Piece, Scenery, overlap, placed_bounds
from ...solver.spacetime.motion import rigid_inverse
from ...solver.spacetime.pauses import showing
from ..animation import sampling, visibility
from ..rig.nodes import rigid_part, rows_of
from ..units import Units
from .candidates import Candidates
from .foliage import is_foliage
from .trees import Triangles

MOST_TRIANGLES = 5_000_000
MOST_PIECES = 2000
NEAR = 0.5  # sizes
SMALLEST = 0.04  # sizes across; a pebble or a marker is neither stood on nor stepped over
FEW_INSTANCES = 4
STRETCH_SAMPLES = 8  # the figure's path is covered by a box for each so many
LOOKS = (0.23, 0.61, 1.0)  # shares of the range at which a shape is compared with the first
SAME_SHAPE = 1e-3  # of its extent
Steps = Generator[None, None, tuple[Scenery, tuple[str, ...]]]
Key = tuple[int, ...]


class _Listed(NamedTuple):
    """A mesh on one frame. It is only good until the next is listed."""

    key: Key
    holder: Object  # the object of the scene that it is, or that makes it as an instance
    evaluated: Object
    to_world: Floats


@dataclass(frozen=True)
class _Entry:
    """Where a mesh is, in scene units."""

    holder: Object
    bounds: Floats  # (2, 3) in the mesh
    to_world: Floats
    holder_to_world: Floats

    @property
    def is_plain(self) -> bool:
        """Whether it is a mesh as it was modelled, which cannot change its shape."""
        holder, mesh = self.holder, self.holder.data
        deformed = holder.modifiers or holder.is_instancer or holder.parent_type != "OBJECT"
        return isinstance(mesh, Mesh) and not (deformed or mesh.shape_keys)

    @property
    def to_holder(self) -> Floats:
        return np.linalg.pinv(self.holder_to_world) @ self.to_world

    def along(self, paths: Mapping[Object, Floats]) -> Floats:
        """Return its (K, 4, 4) world matrices, given those of the objects that move."""
        return paths[self.holder] @ self.to_holder

    def is_like(self, other: "_Entry | None") -> bool:
        """Tell whether it fills the same space on another frame, as its holder sees it."""
        if other is None:
            return False
        own, theirs = (placed_bounds(entry.bounds, entry.to_holder) for entry in (self, other))
        return bool(np.abs(own - theirs).max() <= SAME_SHAPE * np.ptp(own, axis=0).max())


class Stage:
    """A figure's surroundings. Each mesh is read once, when the figure first comes near it."""

    def __init__(self, scene: Scene, candidates: Candidates, frames: Floats) -> None:
        self.watched, self._hidden = candidates.moving, candidates.hidden
        self._scene, self._objects, self._metres = scene, candidates.objects, Units.of(scene).metres
        self._frames = frames[0] + np.ptp(frames) * np.array([0, *LOOKS])
        self._entries: dict[Key, _Entry] | None = None
        self._surfaces: dict[Key, Triangles | None] = {}  # None for one that changes its shape

    def __bool__(self) -> bool:
        return bool(self._objects)

    def scenery(
        self, clip: Clip, paths: Mapping[Object, Floats], around: Floats | None = None
    ) -> Steps:
        """Return a clip's set, and the names of what is near but left out.

        `paths` has the (K, 4, 4) world matrices of the `watched` objects. The set is what is near
        the clip, or else near the (K, N, 3) points `around`.
        """
        if not self._objects:
            return Scenery(), ()
        if self._entries is None:
            self._entries = self._entries_on(self._frames[0], self._objects)
            yield
        yield from showing(None, clip.placing())
        near = self._near(clip, paths, clip.points if around is None else around)
        foliage = yield from self._foliage(near, clip)
        near = {key: entry for key, entry in near.items() if entry.holder not in foliage}
        yield from self._read(near)
        pieces, left_out = [], [holder.name for holder in foliage]
        for key, entry in near.items():
            piece = self._piece(key, entry, clip, paths)
            if piece and not membership.is_entered(clip, piece):
                pieces.append(piece)
            else:
                left_out.append(entry.holder.name)
            yield
        taken = {piece.name for piece in pieces}
        return Scenery(tuple(pieces)), tuple(sorted(set(left_out) - taken))

    def _listed(self, objects: Iterable[Object]) -> Iterator[_Listed]:
        """Yield every mesh of these objects, as on the frame that shows."""
        depsgraph = visibility.view_layer_of(self._scene).depsgraph
        assert depsgraph is not None
        makers = set()
        for obj in objects:
            evaluated = obj.evaluated_get(depsgraph)
            if obj.type != "MESH" or obj.is_instancer or obj.modifiers:
                makers.add(obj)
            if obj.type == "MESH" and (obj.show_instancer_for_viewport or not obj.is_instancer):
                to_world = np.array(rows_of(evaluated.matrix_world))
                yield _Listed((obj.session_uid,), obj, evaluated, to_world)
        for instance in depsgraph.object_instances if makers else ():
            maker, made = instance.parent and instance.parent.original, instance.object
            if maker in makers and made is not None and made.type == "MESH":
                key = (maker.session_uid, *np.array(instance.persistent_id).tolist())
                yield _Listed(key, maker, made, np.array(rows_of(instance.matrix_world)))

    def _entries_on(self, frame: float, objects: Iterable[Object]) -> dict[Key, _Entry]:
        def read(_: int) -> dict[Key, _Entry]:
            entries = {}
            for key, holder, evaluated, to_world in self._listed(objects):
                box = evaluated.bound_box
                bounds = np.array([box[0][:], box[6][:]])  # opposite corners
                holder_to_world = np.array(rows_of(holder.matrix_world))
                entries[key] = _Entry(holder, bounds, to_world, holder_to_world)
            return entries

        return sampling.sample(self._scene, [frame], read, self._hidden)[0]

    def _near(
        self, clip: Clip, paths: Mapping[Object, Floats], points: Floats
    ) -> dict[Key, _Entry]:
        """Return the meshes whose bounds the figure comes near to."""
        entries = list((self._entries or {}).items())
        starts = np.arange(0, len(clip.frames), STRETCH_SAMPLES)
        path = _merged(np.stack([points.min(1), points.max(1)], axis=1), starts)
        path, size = path / self._metres, clip.size / self._metres
        bounds = np.array([entry.bounds for _, entry in entries]).reshape(-1, 2, 3)
        to_world = np.array([entry.to_world for _, entry in entries]).reshape(-1, 4, 4)
        boxes = placed_bounds(bounds, to_world)
        near = np.any([overlap(boxes, stretch, NEAR * size) for stretch in path], axis=0)
        for number, (_, entry) in enumerate(entries):
            if entry.holder in paths:
                swept = _merged(placed_bounds(entry.bounds, entry.along(paths)), starts)
                near[number] = overlap(swept, path, NEAR * size).any()
        near &= np.linalg.norm(np.ptp(boxes, axis=1), axis=1) > SMALLEST * size
        near &= np.abs(np.linalg.det(np.nan_to_num(to_world))) > 0
        return dict(entries[number] for number in np.flatnonzero(near))

    def _foliage(self, near: dict[Key, _Entry], clip: Clip) -> Generator[None, None, set[Object]]:
        """Return the objects that are blades, leaves or cards. A few instances speak for all."""
        keys_of: dict[Object, list[Key]] = {}
        for key, entry in near.items():
            keys = keys_of.setdefault(entry.holder, [])
            if len(keys) < FEW_INSTANCES:
                keys.append(key)
        yield from self._read({key: near[key] for keys in keys_of.values() for key in keys})
        foliage = set()
        for holder, keys in keys_of.items():
            surfaces = [(self._surfaces.get(key), near[key]) for key in keys]
            placed = [(own, self._in_metres(entry.to_world)) for own, entry in surfaces if own]
            if is_foliage(placed, clip.centre, clip.size):
                foliage.add(holder)
            yield
        return foliage

    def _in_metres(self, to_world: Floats) -> Floats:
        """Return (..., 4, 4) world matrices without their scale, and in metres."""
        rigid = rigid_part(to_world)
        rigid[..., :3, 3] *= self._metres
        return rigid

    def _read(self, near: dict[Key, _Entry]) -> Generator[None, None, None]:
        """Read the triangles of those meshes that are new, and keep their shape."""
        wanted = {key: entry for key, entry in near.items() if key not in self._surfaces}
        _require_room(Counter(entry.holder for entry in near.values()), MOST_PIECES, "meshes")
        holders = dict.fromkeys(entry.holder for entry in wanted.values())
        if not all(entry.is_plain for entry in wanted.values()):
            for frame in self._frames[1:]:
                later = self._entries_on(frame, holders)
                changed = [key for key in wanted if not wanted[key].is_like(later.get(key))]
                self._surfaces |= dict.fromkeys(changed)
                yield

        def meshes() -> Iterator[tuple[_Listed, Mesh]]:
            for listed in self._listed(holders):
                mesh = listed.evaluated.data
                is_new = listed.key in wanted and listed.key not in self._surfaces
                if is_new and isinstance(mesh, Mesh):
                    yield listed, mesh

        def read(_: int) -> None:
            counts: Counter[Object] = Counter()
            for listed, mesh in meshes():
                counts[listed.holder] += len(mesh.loops) - 2 * len(mesh.polygons)
            _require_room(counts, MOST_TRIANGLES, "triangles")
            for listed, mesh in meshes():
                self._surfaces[listed.key] = _triangles(mesh, listed.to_world, self._metres)

        if wanted:
            sampling.sample(self._scene, [self._frames[0]], read, self._hidden)

    def _piece(
        self, key: Key, entry: _Entry, clip: Clip, paths: Mapping[Object, Floats]
    ) -> Piece | None:
        """Return a mesh as the solver sees it, unless it changes its shape."""
        surface, count = self._surfaces.get(key), len(clip.frames)
        path = entry.along(paths) if entry.holder in paths else entry.to_world[None]
        to_world = self._in_metres(path)
        scale = (rigid_inverse(to_world) @ path)[:, :3, :3]
        if surface is None or not np.ptp(scale, axis=0).max() <= SAME_SHAPE * np.abs(scale).max():
            return None
        to_world = np.broadcast_to(to_world, (count, 4, 4))
        piece = Piece(entry.holder.name, surface, to_world, np.ones(count, dtype=bool))
        if membership.is_inside_out(clip, piece):
            surface = self._surfaces[key] = replace(surface, corners=surface.corners[:, ::-1])
        return replace(piece, surface=surface)


def _merged(boxes: Floats, starts: Ints) -> Floats:
    """Return one box around each stretch of (K, 2, 3) boxes."""
    low, high = np.minimum.reduceat(boxes[:, 0], starts), np.maximum.reduceat(boxes[:, 1], starts)
    return np.stack([low, high], axis=1)


def _require_room(counts: Counter[Object], most: int, things: str) -> None:
    total = sum(counts.values())
    if total > most:
        ((largest, count),) = counts.most_common(1)
        raise InputError(
            f"The set has {total:,} {things} near the figure, and the limit is {most:,}. "
            f'{count:,} are in "{largest.name}". '
            "Hide it, or choose a collection of simpler meshes under Set"
        )


def _triangles(mesh: Mesh, to_world: Floats, metres: float) -> Triangles | None:
    """Return a mesh with its scale applied, so that distances from it are true."""
    if not len(mesh.polygons):
        return None
    # In these types, and through attributes, Blender copies whole arrays: a hundred times faster.
    vertices = np.empty((len(mesh.vertices), 3), dtype=np.float32)
    loops = np.empty((len(mesh.loop_triangles), 3), dtype=np.uint32)
    vertex_of = np.empty(len(mesh.loops), dtype=np.int32)
    attributes: Any = mesh.attributes
    attributes["position"].data.foreach_get("vector", vertices.ravel())
    attributes[".corner_vert"].data.foreach_get("value", vertex_of)
    mesh.loop_triangles.foreach_get("loops", loops.ravel())
    if not np.isfinite(vertices).all():
        return None
    corners = vertex_of[loops]
    scale = metres * (rigid_inverse(rigid_part(to_world)) @ to_world)[:3, :3]
    mirrored = np.linalg.det(scale) < 0
    return Triangles(vertices @ scale.T.astype(np.float32), corners[:, :: -1 if mirrored else 1])

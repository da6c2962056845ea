"""Onion-skinned strips of any scene, drawn in software so that no GPU or display is needed.

before = Strip("Before", capture(range(1, 65)), shown=range(1, 65, 3), keys=[1, 17, 25])
...
draw([before, after], Path("jump.png"), view=(1, 0, 0))
"""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object, PoseBone
from PIL import Image, ImageDraw, ImageFont

from ..scene.animation import sampling
from ..scene.context import scene_of
from ..scene.selection import pose_bones
from ..solver.arrays import Floats

Colour = tuple[int, int, int]

ORANGE: Colour = (232, 150, 70)
BLUE: Colour = (86, 156, 222)
_PAPER: Colour = (255, 255, 255)
_INK: Colour = (38, 42, 50)
_SCENERY: Colour = (190, 194, 202)
_SUNK: Colour = (225, 30, 45)
_OVERSAMPLING = 2
_LIGHT = np.array([0.35, 0.55, -0.76])  # toward it, as (right, up, away)
_GHOST_OPACITY = 0.3


@dataclass(frozen=True)
class Motion:
    """World-space triangles, each array (triangles, 3, 3)."""

    moving: dict[float, Floats]  # by frame
    scenery: Floats  # of the objects that never move

    def centres(self) -> Floats:
        """Return the centre of the volume that the moving meshes enclose, (frames, 3)."""
        weighted = [(np.linalg.det(t), t.sum(axis=1) / 4) for t in self.moving.values()]
        return np.array([volumes @ centres / volumes.sum() for volumes, centres in weighted])


@dataclass(frozen=True)
class Strip:
    """One motion, and how to draw it."""

    title: str
    motion: Motion
    shown: Collection[float] | None = None  # frames drawn as ghosts; all by default
    keys: Collection[float] = ()  # frames drawn solid, and numbered
    caption: str = ""
    colour: Colour = ORANGE
    trails: Sequence[Floats] = field(default_factory=list)  # each (frames, 3): a dotted line


def capture(frames: Iterable[float], objects: Iterable[Object] | None = None) -> Motion:
    """Sample meshes, by default the visible ones and the bones of armatures that have none."""
    context = bpy.context
    scene = scene_of(context)
    if objects is None:
        meshes = [obj for obj in scene.objects if obj.type == "MESH" and obj.visible_get()]
        skinned = {rig for obj in meshes for rig in (obj.parent, obj.find_armature())}
        objects = meshes + [o for o in scene.objects if o.type == "ARMATURE" and o not in skinned]
    objects, frames = list(objects), list(frames)

    def read(_index: int) -> list[Floats]:
        depsgraph = context.evaluated_depsgraph_get()
        return [_triangles(obj.evaluated_get(depsgraph)) for obj in objects]

    samples = dict(zip(frames, sampling.sample(scene, frames, read, objects), strict=True))
    if not objects or not samples:
        raise ValueError("There is nothing to draw. Give at least one frame and one object")

    first = next(iter(samples.values()))
    still = [
        len(samples) > 1 and all(np.array_equal(sample[i], first[i]) for sample in samples.values())
        for i in range(len(objects))
    ]

    def joined(sample: list[Floats], wanted: bool) -> Floats:
        chosen = [part for part, is_still in zip(sample, still, strict=True) if is_still == wanted]
        return np.concatenate([np.empty((0, 3, 3)), *chosen])

    return Motion({f: joined(sample, False) for f, sample in samples.items()}, joined(first, True))


def _triangles(obj: Object) -> Floats:
    if obj.type == "ARMATURE":
        local = np.concatenate([np.empty((0, 3, 3)), *map(_octahedron, pose_bones(obj))])
    else:
        mesh = obj.to_mesh()
        assert mesh is not None
        vertices = np.empty(3 * len(mesh.vertices), np.float32)
        corners = np.empty(3 * len(mesh.loop_triangles), np.int32)
        mesh.vertices.foreach_get("co", vertices)
        mesh.loop_triangles.foreach_get("vertices", corners)
        obj.to_mesh_clear()
        local = vertices.reshape(-1, 3)[corners.reshape(-1, 3)]
    to_world = np.array(obj.matrix_world)
    world = local @ to_world[:3, :3].T + to_world[:3, 3]
    return world if np.linalg.det(to_world) > 0 else world[:, ::-1]


def _octahedron(bone: PoseBone) -> Floats:
    waist = [(0.1, 0.2, 0), (0, 0.2, 0.1), (-0.1, 0.2, 0), (0, 0.2, -0.1)]
    edges = [(waist[i - 1], waist[i]) for i in range(4)]
    unit = np.array([t for a, b in edges for t in (((0, 0, 0), a, b), ((0, 1, 0), b, a))])
    to_armature = np.array(bone.matrix)
    return bone.bone.length * unit @ to_armature[:3, :3].T + to_armature[:3, 3]


def draw(
    strips: Sequence[Strip],
    path: Path,
    view: Sequence[float] = (1, 0, 0),
    spread: float = 0.0,
    columns: int = 1,
    width: int = 1600,
    floor: float | None = None,
) -> None:
    """Write strips at one scale, as seen looking along `view` with Z up.

    `spread` moves each frame that far to the right of the one before, in scene units, to pull
    apart motion that stays in place. Whatever sinks below the height `floor` is drawn red.
    """
    sheet = Stage(strips, view, spread, columns, width, floor, lettering=width / 80).sheet(strips)
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(path, optimize=True)


class Stage:
    """The one scale and view that fit some strips. `lettering` is the height of a caption."""

    def __init__(
        self,
        strips: Sequence[Strip],
        view: Sequence[float],
        spread: float,
        columns: int,
        width: int,
        floor: float | None,
        lettering: float,
    ) -> None:
        self._to_view, self._spread = _view_axes(np.array(view, float)), spread
        self._start = min(min(strip.motion.moving) for strip in strips)
        everything = np.concatenate(
            [self._viewed(t, f).reshape(-1, 3) for s in strips for f, t in s.motion.moving.items()]
        )
        if not len(everything):
            raise ValueError("Nothing moves in these frames. Capture a range with animation")
        low, high = everything.min(axis=0), everything.max(axis=0)
        panel_width = _OVERSAMPLING * width // columns
        self._unit = unit = _OVERSAMPLING * lettering  # of the margins too
        extent = np.maximum(high - low, 1e-9)
        self._scale = scale = min((panel_width - 3 * unit) / extent[0], 50 * unit / extent[1])
        self._columns, self._size = columns, (panel_width, round(extent[1] * scale + 8 * unit))
        self._corner = (low[0], high[1], 0)
        self._margin = ((panel_width - extent[0] * scale) / 2, 5.5 * unit, 0)
        self._sunk_below = -np.inf if floor is None else floor - 2 / scale

    def sheet(self, strips: Sequence[Strip]) -> Image.Image:
        """Return a picture of these strips, which may be parts of those that it was fitted to."""
        columns, (width, height) = self._columns, self._size
        rows = math.ceil(len(strips) / columns)
        sheet = Image.new("RGB", (columns * width, rows * height), _PAPER)
        for index, strip in enumerate(strips):
            panel = _panel(strip, self._size, self._pixels, self._unit, self._sunk_below)
            sheet.paste(panel, (index % columns * width, index // columns * height))
        return sheet.reduce(_OVERSAMPLING)

    def _viewed(self, points: Floats, frame: float | Floats) -> Floats:
        aside = np.multiply.outer(frame - self._start, (self._spread, 0, 0))
        return points @ self._to_view.T + aside

    def _pixels(self, points: Floats, frame: float | Floats) -> Floats:
        scale = self._scale
        return (self._viewed(points, frame) - self._corner) * (scale, -scale, scale) + self._margin


def _view_axes(view: Floats) -> Floats:
    """Return the directions right, up and away, as rows."""
    away = view / np.linalg.norm(view)
    right = np.cross(away, (0, 0, 1) if abs(away[2]) < 0.999 else (0, 1, 0))
    right = right / np.linalg.norm(right)
    return np.array([right, np.cross(right, away), away])


def _panel(
    strip: Strip,
    size: tuple[int, int],
    pixels: Callable[[Floats, float | Floats], Floats],
    unit: float,
    sunk_below: float,
) -> Image.Image:
    panel = Image.new("RGB", size, _PAPER)
    moving = strip.motion.moving
    for frame in np.linspace(min(moving), max(moving), 5):  # so that a floor spans a spread strip
        _paint(panel, pixels(strip.motion.scenery, frame), np.array(_SCENERY), 1.0)
    ghosts = [f for f in (moving if strip.shown is None else strip.shown) if f not in strip.keys]
    for frame in [*ghosts, *strip.keys]:
        sunk = moving[frame][..., 2].mean(axis=1, keepdims=True) < sunk_below
        opacity = _GHOST_OPACITY if strip.keys and frame in ghosts else 1.0
        _paint(panel, pixels(moving[frame], frame), np.where(sunk, _SUNK, strip.colour), opacity)

    pen = ImageDraw.Draw(panel)
    for trail in strip.trails:
        points = pixels(trail, np.array(list(moving)))[:, :2].tolist()
        pen.line([tuple(point) for point in points], _INK, max(1, round(unit / 16)))
        for point in points:
            pen.circle(point, unit / 6, _INK, _PAPER, max(1, round(unit / 24)))

    def write(x: float, y: float, text: str, height: float, anchor: str) -> None:
        pen.text((x, y), text, _INK, ImageFont.load_default(height * unit), anchor)

    for frame in strip.keys:
        middle = float(pixels(moving[frame], frame)[..., 0].mean())
        write(middle, size[1] - 0.5 * unit, f"{frame:g}", 0.8, "ms")
    write(1.5 * unit, 2.3 * unit, strip.title, 1.6, "ls")
    write(1.5 * unit, 3.9 * unit, strip.caption, 1.0, "ls")
    return panel


def _paint(panel: Image.Image, triangles: Floats, colours: Floats, opacity: float) -> None:
    """Shade the triangles that face the viewer, far ones first."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals *= (1, -1, 1) / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    brightness = 0.62 + 0.45 * normals @ _LIGHT
    shades = np.clip(colours * brightness[:, None] + 18, 0, 255).astype(int)
    order = np.argsort(-triangles[..., 2].mean(axis=1))
    order = order[normals[order, 2] < 0]
    layer = Image.new("RGBA", panel.size)
    pen, alpha = ImageDraw.Draw(layer), round(255 * opacity)
    outlines = triangles[order, :, :2].reshape(-1, 6).tolist()
    for outline, shade in zip(outlines, shades[order].tolist(), strict=True):
        pen.polygon(outline, (*shade, alpha))
    panel.paste(layer, mask=layer)

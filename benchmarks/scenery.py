"""What a set costs: a million triangles underfoot, meshes far away, and a set past the limit."""

from collections.abc import Callable
from typing import Any

import bpy
import numpy as np
from support import scenes
from support.measuring import run, seconds

import spacetime_motion  # isort: skip

REPEATS = 5
FAR_MESHES = 1000
MOST_RATIO, MOST_FAR_SHARE, MOST_REFUSAL_SECONDS = 1.5, 0.1, 3.0
_bpy: Any = bpy


def add_terrain(triangles: float, x: float = 0.0) -> None:
    """Add a square of 6 m, with ripples of a millimetre below z = 0."""
    side = round((triangles / 2) ** 0.5)
    _bpy.ops.mesh.primitive_grid_add(
        x_subdivisions=side, y_subdivisions=side, size=6, calc_uvs=False, location=(x, 0, 0)
    )
    terrain = _bpy.context.object
    terrain.name = "Terrain"
    places = np.empty((len(terrain.data.vertices), 3), dtype=np.float32)
    terrain.data.vertices.foreach_get("co", places.ravel())
    places[:, 2] = -0.001 * np.sin(20 * places[:, 0] * places[:, 1]) ** 2
    terrain.data.vertices.foreach_set("co", places.ravel())
    terrain.data.update()


def add_far_meshes() -> None:
    add_terrain(1e6, x=50)
    floor = _bpy.data.objects["Floor"]
    for number in range(FAR_MESHES):
        other = floor.copy()
        other.location = (20 + number % 30, number // 30, 0)
        _bpy.context.collection.objects.link(other)


def replace_floor(triangles: float) -> None:
    _bpy.data.objects.remove(_bpy.data.objects["Floor"])
    add_terrain(triangles)


def prepare(build: Callable[[], None], source: str = "VISIBLE") -> None:
    rig = scenes.example("HUMAN_JUMP")
    build()
    rig.spacetime.set_source = source
    _bpy.context.view_layer.objects.active = rig
    _bpy.context.view_layer.update()


def solve_seconds(build: Callable[[], None], source: str = "VISIBLE") -> float:
    prepare(build, source)
    return seconds(_bpy.ops.spacetime.optimize_motion)


def refuse() -> None:
    try:
        _bpy.ops.spacetime.optimize_motion()
    except RuntimeError as error:
        print(error)
    else:
        raise AssertionError("A set past the limit was not refused")


def main() -> int:
    spacetime_motion.register()
    cases: dict[str, Callable[[], float]] = {
        "No set": lambda: solve_seconds(lambda: None, "NONE"),
        "A floor of 12 triangles": lambda: solve_seconds(lambda: None),
        "A floor of a million": lambda: solve_seconds(lambda: replace_floor(1e6)),
        "Far meshes, and no set": lambda: solve_seconds(add_far_meshes, "NONE"),
        "Far meshes, and the small floor": lambda: solve_seconds(add_far_meshes),
    }
    best = np.min([[case() for case in cases.values()] for _ in range(REPEATS)], axis=0)
    for name, spent in zip(cases, best, strict=True):
        print(f"{name}: {spent:.2f} s, {spent / best[0]:.2f} times")
    none, small, million, unseen, far = best
    prepare(lambda: replace_floor(5.2e6))
    refusal = seconds(refuse)
    print(f"Refused in {refusal:.2f} s")
    of_far_meshes = (far - unseen) - (small - none)  # beyond what Blender and the floor take
    slow = million > MOST_RATIO * none or of_far_meshes > MOST_FAR_SHARE * none
    return int(slow or refusal > MOST_REFUSAL_SECONDS)


if __name__ == "__main__":
    run(main)

"""A runner with a stiff skirt, selected for Follow-Through with Gravity, Body and Link Chains."""

import numpy as np
from bpy.types import Context, Object

from .. import selection
from ..shapes import Shape
from . import building
from .running_jump import add_runner

LABEL = "Skirt"

_CLOTH = (0.12, 0.25, 0.55)
_CHAINS = 12
_RINGS = [  # half width, half depth and height, from the waist to the hem
    (0.165, 0.13, 1.04), (0.215, 0.175, 0.93), (0.25, 0.215, 0.82), (0.28, 0.255, 0.71),
    (0.31, 0.295, 0.6),
]  # fmt: skip


def build(context: Context) -> Object:
    """Build the runner, and select the skirt."""
    around = 2 * np.pi * np.arange(_CHAINS) / _CHAINS
    joints = np.array([[(x * np.sin(a), y * np.cos(a), z) for x, y, z in _RINGS] for a in around])
    bones: list[building.Bone] = []
    for chain, points in enumerate(joints, 1):
        for link in range(1, len(_RINGS)):
            parent = bones[-1].name if link > 1 else "hips"
            ends = points[link - 1].tolist(), points[link].tolist()
            bones.append(building.Bone(f"Skirt {chain}.{link}", *ends, parent, "QUATERNION"))
    rig = add_runner(context, bones)

    vertex = np.arange(_CHAINS * len(_RINGS)).reshape(_CHAINS, -1)
    beside = np.roll(vertex, -1, axis=0)
    corners = [vertex[:, :-1], beside[:, :-1], beside[:, 1:], vertex[:, 1:]]
    faces = [tuple(face) for face in np.stack(corners, axis=-1).reshape(-1, 4).tolist()]
    cloth = building.add_mesh(context, "Skirt", [Shape(joints.reshape(-1, 3), faces)], _CLOTH)
    for bone, tip in zip(bones, vertex[:, 1:].ravel().tolist(), strict=True):
        own = [tip - 1, tip] if bone.parent == "hips" else [tip]
        cloth.vertex_groups.new(name=bone.name).add(own, 1.0, "REPLACE")
    cloth.parent = rig
    building.deform(cloth, rig)
    selection.select_bones(rig, [bone.name for bone in bones])
    return rig

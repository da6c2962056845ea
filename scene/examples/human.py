"""A 1.75 m mannequin with an FK skeleton, and poses for it. It faces −Y."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from bpy.types import Context, Object

from ...solver.arrays import Floats
from ..context import view_layer_of
from ..selection import bone_named, pose_bones
from ..shapes import Colour, Shape, ball, loft
from . import building
from .building import Bone

_LEG_X, _ARM_X = 0.09, 0.2
HIP_HEIGHT, _KNEE_HEIGHT, ANKLE_HEIGHT = 0.92, 0.5, 0.08
# Points of the foot as (forward, up), from the floor below the ankle.
_ANKLE, _BALL, _HEEL = (0.0, ANKLE_HEIGHT), (0.135, 0.02), (-0.045, 0.0)
_UP, _DOWN, _FORWARD = (0, 0, 1), (0, 0, -1), (0, -1, 0)

_TRUNK = [
    Bone("hips", (0, 0, 0.94), (0, 0, 1.05)),
    Bone("spine", (0, 0, 1.05), (0, 0, 1.2), "hips"),
    Bone("chest", (0, 0, 1.2), (0, 0, 1.47), "spine"),
    Bone("neck", (0, 0, 1.47), (0, 0, 1.57), "chest"),
    Bone("head", (0, 0, 1.57), (0, 0, 1.75), "neck"),
]


def _limb_bones(side: str, sign: int) -> list[Bone]:
    arm, leg = sign * _ARM_X, sign * _LEG_X
    ball_joint = (leg, -_BALL[0], _BALL[1])
    return [
        Bone(f"shoulder{side}", (sign * 0.03, 0, 1.43), (arm, 0, 1.42), "chest"),
        # The arm spreads before it swings, so that a spread stays outward overhead.
        Bone(f"upper_arm{side}", (arm, 0, 1.42), (arm, 0, 1.12), f"shoulder{side}", "ZYX"),
        Bone(f"forearm{side}", (arm, 0, 1.12), (arm, 0, 0.86), f"upper_arm{side}"),
        Bone(f"hand{side}", (arm, 0, 0.86), (arm, 0, 0.68), f"forearm{side}"),
        Bone(f"thigh{side}", (leg, 0, HIP_HEIGHT), (leg, 0, _KNEE_HEIGHT), "hips"),
        Bone(f"shin{side}", (leg, 0, _KNEE_HEIGHT), (leg, 0, ANKLE_HEIGHT), f"thigh{side}"),
        Bone(f"foot{side}", (leg, 0, ANKLE_HEIGHT), ball_joint, f"shin{side}"),
        Bone(f"toe{side}", ball_joint, (leg, -0.2, _BALL[1]), f"foot{side}"),
    ]


def _upright(x: float, domes: tuple[float, float], *rows: tuple[float, ...]) -> Shape:
    """Return a vertical part, from rows of (z, half width, half depth, y)."""
    direction = _UP if rows[-1][0] > rows[0][0] else _DOWN
    return loft([(x, y, z, width, depth) for z, width, depth, y in rows], direction, domes, 2.2)


def _sole(domes: tuple[float, float], *rows: tuple[float, ...]) -> Shape:
    """Return a part that lies flat on the floor, from rows of (forward, half width, height)."""
    sections = [(_LEG_X, -ahead, height / 2, width, height / 2) for ahead, width, height in rows]
    return loft(sections, _FORWARD, domes, 3.0)


@cache
def _parts() -> list[tuple[str, Shape]]:
    """Return each bone's piece of the body. Together they hold 70 litres, shared as in an adult."""
    # fmt: off
    trunk = [
        ("hips", _upright(0, (0.07, 0.03), (0.93, 0.16, 0.116, 0.012), (0.98, 0.162, 0.12, 0.008),
                          (1.04, 0.14, 0.102, 0))),
        ("spine", _upright(0, (0.04, 0.04), (1.07, 0.134, 0.1, 0), (1.12, 0.132, 0.1, -0.004),
                           (1.19, 0.138, 0.102, -0.004))),
        ("chest", _upright(0, (0.04, 0.07), (1.21, 0.144, 0.11, 0), (1.33, 0.17, 0.13, -0.01),
                           (1.41, 0.165, 0.098, 0.002))),
        ("neck", _upright(0, (0.02, 0.02), (1.47, 0.05, 0.05, 0.006), (1.56, 0.044, 0.046, 0))),
        ("head", _upright(0, (0.04, 0.085), (1.565, 0.052, 0.064, -0.032),
                          (1.61, 0.08, 0.104, -0.014), (1.665, 0.082, 0.104, -0.008))),
    ]
    left = [
        ("shoulder", ball((_ARM_X - 0.012, 0, 1.415), 0.056)),
        ("upper_arm", _upright(_ARM_X, (0.04, 0.025), (1.38, 0.046, 0.05, 0),
                               (1.29, 0.047, 0.055, 0), (1.155, 0.034, 0.038, 0))),
        ("forearm", ball((_ARM_X, 0, 1.12), 0.034)),
        ("forearm", _upright(_ARM_X, (0.025, 0.02), (1.085, 0.036, 0.039, 0),
                             (1.03, 0.041, 0.045, 0), (0.92, 0.025, 0.029, 0),
                             (0.87, 0.021, 0.026, 0))),
        ("hand", _upright(_ARM_X, (0.02, 0.035), (0.845, 0.018, 0.028, 0), (0.79, 0.021, 0.05, 0),
                          (0.715, 0.012, 0.034, 0))),
        ("thigh", _upright(_LEG_X, (0.07, 0.035), (0.89, 0.08, 0.088, 0), (0.78, 0.085, 0.096, 0),
                           (0.64, 0.068, 0.076, -0.004), (0.545, 0.052, 0.056, 0))),
        ("shin", ball((_LEG_X, 0, _KNEE_HEIGHT), 0.05)),
        ("shin", _upright(_LEG_X, (0.03, 0.025), (0.455, 0.048, 0.051, 0),
                          (0.36, 0.06, 0.068, 0.012), (0.2, 0.036, 0.04, 0.003),
                          (0.11, 0.03, 0.033, 0))),
        ("foot", ball((_LEG_X, 0, ANKLE_HEIGHT), 0.034)),
        ("foot", _sole((0.02, 0.016), (_HEEL[0], 0.032, 0.07), (0.01, 0.038, 0.095),
                       (0.09, 0.046, 0.054), (_BALL[0], 0.047, 0.04))),
        ("toe", _sole((0.015, 0.025), (_BALL[0] + 0.005, 0.046, 0.038), (0.18, 0.042, 0.028))),
    ]
    # fmt: on
    return [
        *trunk,
        *((f"{bone}.L", shape) for bone, shape in left),
        *((f"{bone}.R", shape.mirrored()) for bone, shape in left),
    ]


def add_human(
    context: Context,
    name: str = "Human",
    colour: Colour = building.WOOD,
    extra_bones: Sequence[Bone] = (),
) -> Object:
    """Add the armature, standing at the origin with its body skinned to it."""
    bones = [*_TRUNK, *_limb_bones(".L", 1), *_limb_bones(".R", -1), *extra_bones]
    rig = building.add_armature(context, name, bones)
    building.add_skin(context, rig, _parts(), colour)
    return rig


@dataclass(frozen=True)
class Foot:
    """Where a foot is. Places are (forward, up) in metres, and angles in degrees."""

    place: tuple[float, float] = (0.0, 0.0)  # the point below the ankle, were the foot flat
    heel_lift: float = 0.0  # about the ball of the foot; if negative, the toes lift about the heel
    ground: float = 0.0  # the height at which its toes stay flat


@dataclass(frozen=True)
class Pose:
    """A pose seen from the side, in the units of `Foot`."""

    centre: tuple[float, float]  # of mass
    left: Foot = Foot()
    right: Foot | None = None  # if it is not beside the left
    lean: float = 0.0  # of the hips, forward
    curl: float = 0.0  # of the back, forward
    nod: float = 0.0  # of the head from upright, forward
    arms: float = 0.0  # swing from the chest, forward
    spread: float = 7.0
    elbows: float = 12.0
    swing: float = 0.0  # of the right arm forward and the left arm back

    @property
    def feet(self) -> dict[str, Foot]:
        return {"L": self.left, "R": self.right or self.left}


def set_pose(context: Context, rig: Object, pose: Pose) -> None:
    """Pose the rig, with the hips wherever they put the centre of mass in its place."""
    hip = np.array(pose.centre) - (0.0, 0.1)
    for _ in range(50):
        _set_channels(rig, pose, hip)
        view_layer_of(context).update()
        _, y, z = centre_of_mass(rig)
        miss = np.array(pose.centre) - (-y, z)
        if np.linalg.norm(miss) < 1e-4:
            break
        hip += miss
    if (
        max(np.linalg.norm(hip - _ankle(foot)) for foot in pose.feet.values())
        > HIP_HEIGHT - ANKLE_HEIGHT
    ):
        raise ValueError(f"The legs cannot reach. Bring the centre nearer the feet in {pose}")


def centre_of_mass(rig: Object) -> Floats:
    """Return the posed figure's centre of mass, in armature space."""
    moment = np.zeros(4)
    for name, rest_moment in _rest_moments():
        bone = bone_named(rig, name)
        moment += np.array(bone.matrix @ bone.bone.matrix_local.inverted()) @ rest_moment
    return moment[:3] / moment[3]


@cache
def _rest_moments() -> list[tuple[str, Floats]]:
    """Return each piece's bone, and its homogeneous centre at rest times its volume."""
    measured = [(name, *shape.volume_and_centre()) for name, shape in _parts()]
    return [(name, volume * np.append(centre, 1.0)) for name, volume, centre in measured]


def _pitched(offset: Floats, degrees: float) -> Floats:
    """Tip a (forward, up) offset forward."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]]) @ offset


def _ankle(foot: Foot) -> Floats:
    """Return where a foot's ankle is, as (forward, up)."""
    pivot = np.array(_BALL if foot.heel_lift > 0 else _HEEL)
    return pivot + foot.place + _pitched(_ANKLE - pivot, foot.heel_lift)


def leg_pitches(hip: Floats, ankle: Floats) -> tuple[float, float]:
    """Return how far the thigh and the shin tip forward, by IK for two bones of one length."""
    forward, up = hip - ankle
    bend = math.acos(min(math.hypot(forward, up) / (HIP_HEIGHT - ANKLE_HEIGHT), 1.0))
    line = math.atan2(forward, up)
    return math.degrees(line - bend), math.degrees(line + bend)


def _limb_pitches(pose: Pose, hip: Floats, side: str) -> dict[str, float]:
    foot = pose.feet[side]
    thigh, shin = leg_pitches(hip, _ankle(foot))
    planted_toes = foot.heel_lift > 0 and foot.place[1] == foot.ground
    return {
        f"upper_arm.{side}": -pose.arms + (pose.swing if side == "L" else -pose.swing),
        f"forearm.{side}": -pose.elbows,
        f"hand.{side}": -pose.elbows / 4,
        f"thigh.{side}": thigh - pose.lean,
        f"shin.{side}": shin - thigh,
        f"foot.{side}": foot.heel_lift - shin,
        f"toe.{side}": -foot.heel_lift if planted_toes else 0.0,
    }


def _set_channels(rig: Object, pose: Pose, hip: Floats) -> None:
    look = pose.nod - pose.lean - pose.curl
    pitches = {  # about each bone's X axis, which tips it forward
        "hips": pose.lean,
        "spine": pose.curl / 2,
        "chest": pose.curl / 2,
        "neck": look / 2,
        "head": look / 2,
        **_limb_pitches(pose, hip, "L"),
        **_limb_pitches(pose, hip, "R"),
    }
    bones = {bone.name: bone for bone in pose_bones(rig)}
    for bone in bones.values():
        bone.rotation_euler = (math.radians(pitches.get(bone.name, 0.0)), 0, 0)
    bones["upper_arm.L"].rotation_euler.z = -math.radians(pose.spread)
    bones["upper_arm.R"].rotation_euler.z = math.radians(pose.spread)
    root_z = _TRUNK[0].head[2]
    forward, up = hip + _pitched(np.array([0.0, root_z - HIP_HEIGHT]), pose.lean)
    bones["hips"].location = (0.0, up - root_z, forward)

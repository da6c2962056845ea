"""Keys a cycle of the mannequin from the poses of one step."""

from dataclasses import replace

from bpy.types import Context, Object

from ..context import scene_of
from . import building
from .human import Foot, Pose, add_human, set_pose


def build_cycle(context: Context, step: dict[int, Pose], frames: int, length: float) -> Object:
    """Add a figure that takes a left step and a right one, and ends in the pose that it began in.

    `step` has the poses of the left step by frame, from 0. It takes `frames` and covers `length`.
    """
    building.set_timing(scene_of(context), 1, 1 + 2 * frames, fps=30)
    building.add_floor(context, (-1.0, -2 * length - 1.0), (1.0, 1.5))
    rig = add_human(context)
    for count in range(3):
        for frame, pose in step.items() if count < 2 else [(0, step[0])]:
            set_pose(context, rig, _later(pose, count * length, mirrored=count == 1))
            building.key_pose(rig, 1 + count * frames + frame)
    return rig


def _later(pose: Pose, travel: float, mirrored: bool) -> Pose:
    left, right = (
        Foot((foot.place[0] + travel, foot.place[1]), foot.heel_lift) for foot in pose.feet.values()
    )
    pose = replace(pose, centre=(pose.centre[0] + travel, pose.centre[1]), left=left, right=right)
    return replace(pose, left=right, right=left, swing=-pose.swing) if mirrored else pose

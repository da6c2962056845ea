"""Three steps, keyed only where both feet are down. The in-betweens go through the stairs."""

from bpy.types import Context, Object

from .. import shapes
from ..context import scene_of
from . import building
from .human import Foot, Pose, add_human, set_pose

LABEL = "Stairs"
STEPS, RISE, RUN = 3, 0.17, 0.32
_EDGE = 0.085  # of a step, behind the ankle that stands on it


def _on(step: int, heel_lift: float = 0.0) -> Foot:
    return Foot((step * RUN, step * RISE), heel_lift, ground=step * RISE)


KEYS = {
    1: Pose((0.04, 0.985), lean=2),
    7: Pose((0.05, 0.98), lean=4),
    21: Pose((0.17, 0.995), _on(1), _on(0), lean=9, swing=14),
    27: Pose((0.27, 1.025), _on(1), _on(0, 30), lean=13, swing=12),
    43: Pose((0.49, 1.165), _on(1), _on(2), lean=9, swing=-14),
    49: Pose((0.59, 1.195), _on(1, 30), _on(2), lean=13, swing=-12),
    65: Pose((0.81, 1.335), _on(3), _on(2), lean=9, swing=14),
    71: Pose((0.91, 1.365), _on(3), _on(2, 30), lean=13, swing=12),
    85: Pose((1.0, 1.49), _on(3), lean=3),
    92: Pose((1.0, 1.495), _on(3), lean=2),
}


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), min(KEYS), max(KEYS), fps=24)
    building.add_floor(context, (-1.0, -1.8), (1.0, 0.8))
    steps = [
        shapes.box((-0.5, -1.6, (step - 1) * RISE), (0.5, _EDGE - step * RUN, step * RISE))
        for step in range(1, STEPS + 1)
    ]
    building.add_mesh(context, "Stairs", steps, building.GREY)
    rig = add_human(context)
    for frame, pose in KEYS.items():
        set_pose(context, rig, pose)
        building.key_pose(rig, frame)
    return rig

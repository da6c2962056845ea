"""Puts a planned performance into the scene."""

import numpy as np
from bpy.types import Object, Scene

from ...solver.music.curves import Curve
from ...solver.music.performance import Performance
from ...solver.spacetime.pauses import Pausing
from ..animation import actions
from . import curves, models, owned
from .curves import Clock

_POSE_TO_EULER = np.array([[0.0, 0, 0], [0, 0, 1], [1, 0, 0]])  # elevation about X, yaw about Z


def add_launchers(scene: Scene, performance: Performance, clock: Clock) -> Pausing[None]:
    """Build each launcher, and key its slide and aim."""
    collection = owned.ensure_collection(scene, owned.LAUNCHERS)
    carriage_mesh, barrel_mesh = models.carriage_mesh(), models.barrel_mesh()
    for number, (lane, motion) in enumerate(performance.launchers, 1):
        yield None
        carriage = models.add_object(collection, f"Launcher {number}", carriage_mesh)
        barrel = models.add_object(collection, f"Barrel {number}", barrel_mesh)
        barrel.parent = carriage
        heading = np.arctan2(lane.along[1], lane.along[0])
        carriage.rotation_euler.z = heading
        slide = curves.mapped(motion, np.outer((1, 0, 0), lane.along), lane.centre)
        curves.write(curves.animate(carriage), "location", slide, clock)
        turn = curves.mapped(motion, _POSE_TO_EULER, (0, 0, -heading))
        curves.write(curves.animate(barrel), "rotation_euler", turn, clock)


def add_balls(scene: Scene, performance: Performance, clock: Clock) -> Pausing[None]:
    """Build each ball, and key its flights and its size."""
    collection, mesh = owned.ensure_collection(scene, owned.BALLS), models.ball_mesh()
    for number, (location, size) in enumerate(performance.balls, 1):
        yield None
        holder = curves.animate(models.add_object(collection, f"Ball {number:03}", mesh))
        curves.write(holder, "location", location, clock)
        curves.write(holder, "scale", curves.mapped(size, np.ones((1, 3))), clock)


def add_ring(target: Object, height: Curve, clock: Clock) -> None:
    """Key a target's ring on its delta location, in a strip if it has animation of its own."""
    to_world = np.eye(3)
    if target.parent:
        to_world = np.array((target.matrix_world @ target.matrix_basis.inverted_safe()).to_3x3())
    rest = list(target.delta_location[:])
    curve = curves.mapped(height, np.linalg.pinv(to_world)[None, :, 2], rest)
    animation = target.animation_data_create()
    assert animation is not None
    if animation.action is None and not animation.nla_tracks:
        action, slot = curves.animate(target)
        curves.write((action, slot), owned.RING_PATH, curve, clock)
    else:
        action, slot = actions.new_action(f"{target.name} Ring", target)
        curves.write((owned.mark(action), slot), owned.RING_PATH, curve, clock)
        first, last = clock.frames(curve.times[[0, -1]])
        action.use_frame_range = True  # whole frames, as a strip can only start on one
        action.frame_range = (np.floor(first) - 1, np.ceil(last) + 1)
        track = animation.nla_tracks.new()
        track.name = owned.RING_TRACK
        strip = track.strips.new(owned.RING_TRACK, int(action.frame_start), action)
        actions.assign(strip, action, slot)
    action[owned.RING_REST] = rest

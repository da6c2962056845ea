"""The example jump is a fair start for the solver, and the pictures show it truly."""

import bpy
import numpy as np
import pytest
from PIL import Image
from spacetime_motion.scene.animation import actions
from spacetime_motion.tools import pictures


@pytest.fixture
def keys(scene):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    curves = actions.active_fcurves(bpy.context.object)
    return sorted({int(key.co.x) for curve in curves for key in curve.keyframe_points})


def test_the_figure_has_an_adult_size(keys):
    bpy.context.object.data.pose_position = "REST"
    body = pictures.capture([1], bpy.context.object.children).moving[1]
    assert body[..., 2].max() == pytest.approx(1.75, abs=0.005)
    assert np.linalg.det(body).sum() / 6 == pytest.approx(0.070, abs=0.002)


def test_feet_touch_the_floor_and_stay_put_at_the_keys_on_the_ground(scene, keys):
    lowest = [body[..., 2].min() for body in pictures.capture(keys).moving.values()]
    assert lowest.pop(3) > 0.3
    assert lowest == pytest.approx([0.0] * 6, abs=1e-3)
    toes = []
    for frame in keys:
        scene.frame_set(frame)
        toes.append(bpy.context.object.pose.bones["toe.L"].tail[:])
    assert np.ptp(toes[:3], axis=0).max() < 1e-4
    assert np.ptp(toes[5:], axis=0).max() < 1e-4


def test_the_keys_of_the_flight_lie_on_a_free_fall(scene, keys):
    centres = pictures.capture(keys[2:5]).centres()
    acceleration = 2 * np.polyfit(np.array(keys[2:5]) / scene.render.fps, centres, 2)[0]
    assert acceleration == pytest.approx(scene.gravity[:], abs=0.5)


def test_a_picture_marks_only_what_sinks_through_the_floor(keys, tmp_path):
    def red_pixels(frames):
        strip = pictures.Strip("Jump", pictures.capture(frames), colour=pictures.BLUE)
        pictures.draw([strip], tmp_path / "jump.png", spread=0.1, floor=0.0)
        pixels = np.array(Image.open(tmp_path / "jump.png"), int)
        return np.sum(pixels[..., 0] > pixels[..., 2] + 60)

    assert red_pixels(keys) == 0
    assert red_pixels([1, 21]) > 100

"""The animator's own targets and tracks."""

import bpy
import numpy as np
import pytest
from music_files import (
    MILLIMETRE,
    TUNE,
    census,
    collection_of,
    go_to,
    miss,
    perform,
    place,
    worst_miss,
    write_tune,
)
from spacetime_motion.scene.animation import actions


@pytest.fixture
def tune(tmp_path):
    return write_tune(tmp_path / "tune.mid", TUNE)


def test_own_targets_are_struck_where_they_are_and_left_as_they_were(scene, tune):
    settings = scene.spacetime_music
    settings.targets = collection_of(scene, "Bells", Bell_Fb4=(0, 0, 1), b=(2, 0, 1), a=(-1, 1, 2))
    bell, high, low = settings.targets.objects
    low.parent = collection_of(scene, "Rig", rig=(0, 0, 0)).objects[0]
    low.parent.rotation_euler.x, low.parent.scale, low.delta_location.x = 0.7, (2, 2, 2), 0.1
    for frame, x in ((1, 0), (30, 1)):
        bell.location.x = x
        bell.keyframe_insert("location", frame=frame)
    before, own_action = census(), bell.animation_data.action
    for frame in (1, 10):  # the second run starts while the targets ring
        scene.frame_set(frame)
        perform(tune)
        assert worst_miss({60: low, 64: bell, 67: high}) < MILLIMETRE
    go_to(0)
    rest = place(low)
    go_to(0.04)
    assert place(low) - rest == pytest.approx([0, 0, -0.04], abs=0.01)
    assert place(low)[:2] == pytest.approx(rest[:2], abs=1e-5)
    go_to(0.44)
    assert place(bell)[2] < 0.98
    assert set(bpy.data.collections["Spacetime Targets"].objects) == {bell, high, low}

    high.keyframe_insert("scale")  # goes into the action that rings it
    bpy.ops.spacetime.clear_performance()
    assert {curve.data_path for curve in actions.active_fcurves(high)} == {"scale"}
    bpy.data.actions.remove(high.animation_data.action)
    assert census() == before
    assert bell.animation_data.action == own_action
    assert not bell.animation_data.nla_tracks
    assert [*low.delta_location, *bell.delta_location] == pytest.approx([0.1, 0, 0, 0, 0, 0])


def test_a_disabled_target_is_struck_too(scene, tune):
    scene.spacetime_music.targets = collection_of(scene, "Bells", bell=(2, 1, 1))
    bell = scene.spacetime_music.targets.objects[0]
    bell.hide_viewport = True
    perform(tune)
    bell.hide_viewport = False
    assert miss(0, bell) < MILLIMETRE


def test_built_targets_can_be_moved_and_kept(scene, tune):
    perform(tune)
    bpy.data.objects["Target E4"].location = (3, -1, 1.5)
    scene.spacetime_music.targets = bpy.data.collections["Spacetime Targets"]
    perform(tune)
    assert worst_miss() < MILLIMETRE
    go_to(0.313)
    assert place(bpy.data.objects["Target E4"]) == pytest.approx([3, -1, 1.5], abs=1e-4)


def test_launchers_ride_own_tracks(scene, tune):
    settings = scene.spacetime_music
    bpy.ops.curve.primitive_nurbs_path_add(location=(4, 0, 0), rotation=(0, 0, np.pi / 2))
    settings.tracks, settings.launchers = collection_of(scene, "Rails"), 3
    settings.tracks.objects.link(bpy.context.object)
    perform(tune)
    assert worst_miss() < MILLIMETRE
    for time in np.linspace(-1.5, 3, 30):
        go_to(time)
        x, y, z = np.array([place(bpy.data.objects[f"Launcher {n}"]) for n in (1, 2, 3)]).T
        assert [*x, *z] == pytest.approx([4] * 3 + [0.2] * 3, abs=1e-5)
        assert -2 < y[0] < y[1] - 0.3 < y[2] - 0.6 < 1.4


@pytest.mark.parametrize("how", ["object", "collection", "excluded", "solo track"])
def test_a_moving_target_is_hit_wherever_blender_would_show_it(scene, tmp_path, how):
    bells = collection_of(scene, "Bells", Bell=(0, 0, 1))
    bell = bells.objects[0]
    for frame, x in ((1, 0), (80, 3)):
        bell.location.x = x
        bell.keyframe_insert("location", frame=frame)
    if how == "solo track":
        track = bell.animation_data.nla_tracks.new()
        track.strips.new("Move", 1, bell.animation_data.action).repeat = 2
        bell.animation_data.action, track.is_solo = None, True
    bell.hide_viewport, bells.hide_viewport = how == "object", how == "collection"
    bpy.context.view_layer.layer_collection.children["Bells"].exclude = how == "excluded"
    scene.spacetime_music.targets = bells
    perform(write_tune(tmp_path / "tune.mid", TUNE))
    assert bell.hide_viewport == (how == "object")
    bell.hide_viewport = False
    assert worst_miss(dict.fromkeys((60, 64, 67), bell)) < MILLIMETRE

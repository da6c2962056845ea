"""An example never retimes the animator's own scene."""

import bpy
import pytest
import watching as w
from spacetime_motion.scene import examples


def timing(scene):
    return scene.render.fps, scene.frame_start, scene.frame_end, scene.frame_current


def key_an_object(scene):
    w.keyed_ball({1: (0, 0, 0), 25: (0, 0, 2)})


def key_a_material(scene):
    w.keyed_ball({}).active_material.keyframe_insert("roughness", frame=1)


def key_the_scene(scene):
    scene.keyframe_insert("gravity", frame=1)


@pytest.mark.parametrize("animate", [key_an_object, key_a_material, key_the_scene])
def test_a_scene_with_animation_is_left_as_it_is(scene, animate):
    animate(scene)
    scene.frame_set(7)
    before = timing(scene), list(scene.objects)
    rig = w.example()
    assert (timing(scene), list(scene.objects)) == before
    assert rig.users_scene == (bpy.context.scene,) and timing(bpy.context.scene) == (30, 1, 64, 1)


def test_a_script_gets_the_example_in_a_scene_with_no_animation(scene):
    w.empty((0, 0, 0))
    assert w.example().users_scene == (scene,) and timing(scene) == (30, 1, 64, 1)
    assert len(bpy.data.scenes) == 1


def test_a_script_can_put_several_examples_in_one_scene(scene):
    assert w.example().users_scene == w.example("TAIL").users_scene == (scene,)


@pytest.mark.parametrize("name", examples.catalogue())
def test_each_example_can_have_a_scene_of_its_own(scene, name):
    before = timing(scene)
    bpy.ops.spacetime.add_example(name=name, own_scene=True)
    assert timing(scene) == before and not scene.objects
    assert bpy.context.object.users_scene == (bpy.context.scene,)
    assert bpy.context.scene.frame_current == bpy.context.scene.frame_start


def test_the_music_example_leaves_a_performance_in_another_scene(scene):
    w.example("MUSIC")
    before = {obj.name: w.curves(obj) for obj in scene.objects}
    bpy.ops.spacetime.add_example(name="MUSIC", own_scene=True)
    assert {obj.name: w.curves(obj) for obj in scene.objects} == before
    assert len(bpy.context.scene.objects) == len(before)
    assert not set(bpy.context.scene.objects) & set(scene.objects)


def test_a_tag_from_the_menu_is_not_given_to_every_bone_of_a_new_example(scene):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP", own_scene=True)
    rig = bpy.context.object
    bpy.ops.spacetime.add_tag(kind="REACH", from_selection=True)
    assert [tag.bone for tag in rig.spacetime.tags] == [""]

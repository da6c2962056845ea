"""The wiggle tools in a real window, with a mouse and a keyboard."""

import time

import bpy
import numpy as np
import pytest
from PIL import Image
from spacetime_motion.scene.wiggle.live import updates
from wiggle_scenes import fcurve, key, modifier, ops


def graph_editor(ui):
    ui.area().type = "GRAPH_EDITOR"
    yield from ui.open_sidebar(editor="GRAPH_EDITOR")
    with ui.inside(editor="GRAPH_EDITOR"):
        bpy.ops.graph.view_all()
    yield from ui.settle()


def on_screen(ui, frame, value):
    region = ui.region("WINDOW", "GRAPH_EDITOR")
    return np.add((region.x, region.y), region.view2d.view_to_region(frame, value, clip=False))


def drag_a_key(ui):
    bpy.ops.mesh.primitive_cube_add()
    cube, scene = bpy.context.object, bpy.context.scene
    curve = key(cube, "location", {1: 0, 11: 2, 40: 2, 48: 0.5})
    key(cube, "location", {1: 1, 14: -0.5}, 2)
    scene.frame_set(15)
    room = key(cube, "location", {-5: -1, 100: 3.2}, 1)  # makes View All leave room to ring
    yield from graph_editor(ui)
    room.keyframe_points.clear()
    with ui.inside(editor="GRAPH_EDITOR"):
        ops.add_wiggle(frequency=2, damping=0.12)
        modifier(cube).frequency = 1.8
        together = modifier(cube, 1).frequency
        bpy.ops.graph.select_all(action="DESELECT")
    yield from ui.move(*on_screen(ui, 11, 2))
    yield from ui.press("LEFTMOUSE")
    yield from ui.press("G")
    seen = []
    for value in (2.1, 2.2, 2.3):
        yield from ui.move(*on_screen(ui, 11, value))
        yield from ui.settle(2)
        seen.append((curve.keyframe_points[1].co.y, cube.matrix_world.translation.x))
    dragging = ui.modal_operators()
    yield from ui.press("LEFTMOUSE")
    yield from ui.screenshot("overlay")
    scene.frame_set(14)
    pixel = on_screen(ui, 14, cube.location.x)
    yield from ui.click("key_pinned", "GRAPH_EDITOR")
    yield from ui.settle()
    marks = [(mark.frame, mark.pinned) for mark in modifier(cube).marks]
    return seen, dragging, pixel.tolist(), marks, together


def test_the_scene_and_the_overlay_follow_a_dragged_key(window):
    seen, dragging, (x, y), marks, together = window.run(drag_a_key)
    keys, shown = np.transpose(seen)
    assert dragging
    assert keys == pytest.approx([2.1, 2.2, 2.3], abs=0.02)
    assert (np.diff(shown) > 0.09).all()
    assert (shown > keys + 0.05).all()
    picture = np.array(Image.open(window.folder / "overlay.png").convert("L"))
    assert picture[-y - 3 : -y + 3, x - 1 : x + 2].max() > 150
    assert marks == [[11, False]]
    assert together == pytest.approx(1.8)


def pause(ui):
    """Long enough for a deferred solve to be due, and then to run."""
    due = time.monotonic() + 0.15
    yield from ui.wait_until(lambda: time.monotonic() > due)
    yield from ui.settle()


def key_a_tail(ui, constrained):
    ops.add_example(name="TAIL")
    rig, scene = bpy.context.object, bpy.context.scene
    if constrained:
        rig.pose.bones["Body"].constraints.new("LIMIT_SCALE")
    bpy.ops.object.mode_set(mode="POSE")
    ui.area().spaces.active.shading.type = "WIREFRAME"  # far quicker with no GPU
    yield from ui.open_sidebar()
    with ui.inside():
        ops.follow_through("EXEC_DEFAULT", True)
    scene.frame_set(20)
    tip = rig.pose.bones["Tail 8"]
    before = tip.matrix_basis.to_quaternion().angle
    curve = fcurve(rig, 'pose.bones["Body"].location', 2)
    curve.keyframe_points[2].co.y *= 2
    curve.update()
    yield from ui.wait_until(lambda: tip.matrix_basis.to_quaternion().angle > 1.1 * before, 20)

    def off_by():
        return float(np.abs(np.array(bpy.context.object.pose.bones["Tail 8"].matrix) - posed).max())

    posed = np.array(tip.matrix)
    yield from ui.move(400, 500)
    yield from ui.press("I")
    yield from pause(ui)
    errors, key_count = (
        [off_by()],
        len(fcurve(rig, tip.path_from_id("rotation_quaternion")).keyframe_points),
    )
    for redo in (False, True):
        yield from ui.press("Z", ctrl=True, shift=redo)
    yield from pause(ui)
    errors.append(off_by())
    if constrained:
        return errors, key_count
    with ui.inside():
        ops.overlap()
    yield from ui.settle(2)  # the harness fails on any error in drawing these panels
    ops.add_example(name="JELLY")
    ops.learn_oscillation(frame_start=8, frame_end=24)
    yield from ui.settle(2)
    return errors, key_count


@pytest.mark.parametrize("constrained", [False, True])
def test_pressing_i_keeps_the_tail_where_it_is(window, constrained):
    errors, key_count = window.run(key_a_tail, constrained)
    assert key_count == 1
    assert max(errors) < 1e-4


def hang_a_ponytail(ui):
    ops.add_example(name="PONYTAIL")
    rig, scene = bpy.context.object, bpy.context.scene
    bpy.ops.object.mode_set(mode="POSE")
    ui.area().spaces.active.shading.type = "WIREFRAME"
    yield from ui.open_sidebar()
    with ui.inside():
        ops.follow_through("EXEC_DEFAULT", True, gravity=1, body=True, frequency=0.6)
    scene.frame_set(20)
    tip, offset = rig.pose.bones["Hair 7"], rig.animation_data.nla_tracks[-1].strips[0].action
    before = tip.tail.z
    updates.state.seconds.clear()  # or a slow machine would put the whole edit off
    modifier(rig).frequency = 2
    bpy.context.view_layer.update()
    previewed, was_whole = tip.tail.z, bool(offset["set_up"])
    yield from ui.wait_until(lambda: offset["set_up"], 20)
    yield from ui.settle(2)
    with ui.inside():
        bpy.ops.wm.call_menu(name="SPACETIME_MT_wiggle_presets")
    yield from ui.settle(2)
    return before, previewed, was_whole, tip.tail.z


@pytest.mark.once
def test_a_slider_shows_a_preview_and_the_rest_follows(window):
    before, previewed, was_whole, whole = window.run(hang_a_ponytail)
    assert not was_whole
    assert previewed == pytest.approx(whole, abs=1e-4)
    assert whole > before + 0.05

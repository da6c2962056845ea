"""Live Preview in a real window: the ghost follows keys and contact bars."""

import bpy
import numpy as np
from optimize.watching import skin
from spacetime_motion.operators.optimize import contact_bars, live_preview
from spacetime_motion.scene.animation import actions, keys

KEY = 17


def rig():
    return bpy.data.objects["Human"]


def ghost(frame):
    """The vertices of the ghost."""
    shown, skin = live_preview.ghosts()[0]
    return skin.posed(shown.solved_at(frame))


def ghost_pixels(ui, name):
    """Where the 3D view shows the ghost's colour, as rows and columns."""
    from PIL import Image

    yield from ui.screenshot(name)
    view, sidebar = ui.region("WINDOW"), ui.region("UI")
    pixels = np.array(Image.open(ui.folder / f"{name}.png").convert("RGB"), dtype=int)[::-1]
    red, green, blue = pixels[view.y : view.y + view.height - 90, view.x + 70 : sidebar.x - 120].T
    return np.argwhere((blue > green) & (green > red + 60))[:, ::-1]


def settled(ui):
    yield from ui.settle()
    yield from ui.wait_until(lambda: live_preview.is_settled() and live_preview.ghosts(), 90)


def contents():
    data = bpy.data
    blocks = [len(own) for own in (data.actions, data.objects, data.meshes, data.materials)]
    curves = [keys.read_points(curve).tolist() for curve in actions.active_fcurves(rig())]
    return blocks, rig().animation_data.action.name, curves


def tags():
    return [[t.kind, t.bone, t.frame_start, t.frame_end] for t in rig().spacetime.tags]


def begin(ui):
    bpy.context.preferences.system.viewport_aa = "OFF"
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    bpy.context.scene.frame_set(KEY)
    bpy.context.scene.spacetime_overlay.show = False
    with ui.inside():
        bpy.ops.view3d.view_axis(type="RIGHT")
        bpy.ops.ed.undo_push(message="Example")
    view = ui.area().spaces.active.region_3d
    view.view_location, view.view_distance = (0, 0, 1), 7
    with ui.inside("WINDOW", "DOPESHEET_EDITOR"):
        bpy.ops.action.view_all()
    yield from ui.open_sidebar()


def drag_a_key(ui, seen):
    """Lower the hips of the crouch in the Graph Editor, and look at the ghost before letting go."""
    hips = rig().pose.bones[0].path_from_id("location")
    curves = actions.active_fcurves(rig())
    height = min((c for c in curves if c.data_path == hips), key=lambda c: c.evaluate(KEY))
    for curve in curves:
        for key in curve.keyframe_points:
            chosen = curve == height and key.co.x == KEY
            key.select_control_point = key.select_left_handle = key.select_right_handle = chosen
    editor = ui.area("DOPESHEET_EDITOR")
    editor.ui_type = "FCURVES"
    editor.spaces.active.dopesheet.show_only_selected = False
    yield from settled(ui)
    with ui.inside():
        bpy.ops.ed.undo_push(message="Select")
    before, value = ghost(KEY), height.evaluate(KEY)
    top = (yield from ghost_pixels(ui, "before_the_drag"))[:, 0].max()
    x, y = editor.x + editor.width / 2, editor.y + 30
    yield from ui.move(x, y)
    yield from ui.settle()
    for key in ("G", "Y"):
        yield from ui.press(key)
    for step in range(1, 30):
        if height.evaluate(KEY) > value - 0.08:
            yield from ui.move(x, y - step)
    drop = value - height.evaluate(KEY)
    yield from ui.wait_until(lambda: abs((before - ghost(KEY))[:, 2].mean() - drop) < 0.002, 30)
    lowered = (yield from ghost_pixels(ui, "during_the_drag"))[:, 0].max()
    seen["the ghost follows during the drag"] = bool(lowered < top - 5)
    seen["the drag goes on"] = ui.modal_operators() == ["TRANSFORM_OT_translate"]
    yield from ui.press("RET")
    yield from settled(ui)
    yield from ui.press("Z", ctrl=True)
    yield from settled(ui)
    seen["one undo takes the key and the ghost back"] = bool(abs(ghost(KEY) - before).max() < 1e-4)
    ui.area("GRAPH_EDITOR").ui_type = "TIMELINE"
    yield from ui.settle()


def bar_end(ui, limb, frame):
    """The window position of a frame in a limb's row, and the limb's bars."""
    region = ui.region("WINDOW", "DOPESHEET_EDITOR")
    with ui.inside("WINDOW", "DOPESHEET_EDITOR"):
        rows = contact_bars.rows_in(bpy.context)
    row = [own.label for own in rows.limbs].index(limb)
    place = region.x + rows.x_of(frame), region.y + rows.bottom + (row + 0.5) * rows.height
    return place, rows.limbs[row].bars


def drag_a_bar(ui, seen):
    """Have the left foot leave the ground early, then delete its landing, and add it again."""
    with ui.inside("WINDOW", "DOPESHEET_EDITOR"):
        bpy.ops.action.view_all()
    yield from ui.settle()
    (_, lift), (land, _) = bars = bar_end(ui, "foot.L", 0)[1]
    before = ghost(lift - 2)
    yield from ui.move(*bar_end(ui, "foot.L", lift + 0.5)[0])
    yield from ui.hold("LEFTMOUSE")
    yield from ui.move(*bar_end(ui, "foot.L", KEY + 0.5)[0])
    yield from ui.wait_until(lambda: bar_end(ui, "foot.L", 0)[1][0] == (1, KEY), 30)
    seen["the ghost follows the bar"] = bool(abs(ghost(lift - 2) - before).max() > 0.01)
    yield from ui.screenshot("dragging_a_bar")
    yield from ui.release("LEFTMOUSE")
    seen["the bar became tags"] = tags() == [
        ["CONTACT", "foot.L", 1, KEY],
        ["CONTACT", "toe.L", 1, KEY],
        ["AIRBORNE", "foot.L", KEY + 1, lift],
    ]
    yield from ui.press("Z", ctrl=True)
    yield from settled(ui)
    seen["undo takes the bar back"] = not tags() and bar_end(ui, "foot.L", 0)[1] == bars

    yield from ui.move(*bar_end(ui, "foot.L", 50)[0])
    yield from ui.press("LEFTMOUSE", ctrl=True)
    yield from ui.wait_until(lambda: len(bar_end(ui, "foot.L", 0)[1]) == 1, 30)
    yield from ui.move(*bar_end(ui, "foot.L", 46)[0])
    yield from ui.hold("LEFTMOUSE", ctrl=True)
    yield from ui.move(*bar_end(ui, "foot.L", 64)[0])
    yield from ui.release("LEFTMOUSE")
    yield from settled(ui)
    seen["a bar is deleted and added"] = sorted(tags()) == [
        ["AIRBORNE", "foot.L", land, 45],
        ["CONTACT", "foot.L", 46, 64],
    ]


def edit_while_playing(ui, seen):
    before = ghost(KEY + 4)
    with ui.inside():
        bpy.ops.screen.animation_play()
    rig().spacetime.physics = 0
    yield from ui.wait_until(lambda: abs(ghost(KEY + 4) - before).max() > 0.01, 30)
    seen["the ghost follows a slider during playback"] = ui.window.screen.is_animation_playing
    seen["it is not final yet"] = live_preview.is_behind()
    with ui.inside():
        bpy.ops.screen.animation_cancel()
    rig().spacetime.physics = 1
    yield from settled(ui)
    seen["it is final after a pause"] = not live_preview.is_behind()


def animate(ui):
    seen = {}
    yield from begin(ui)
    before = contents()
    seen["no ghost at first"] = len((yield from ghost_pixels(ui, "off"))) == 0
    yield from ui.click("spacetime_live_preview")
    rig().pose.bones[1].rotation_quaternion.x += 0.25
    posed = rig().pose.bones[1].rotation_quaternion[:]
    yield from settled(ui)
    seen["a pose with no key stays"] = rig().pose.bones[1].rotation_quaternion[:] == posed
    seen["nothing is written"] = contents() == before and bpy.context.scene.frame_current == KEY
    bpy.context.scene.frame_set(KEY)
    bpy.context.window_manager.spacetime_ghost_beside = 1.0
    yield from drag_a_key(ui, seen)
    yield from drag_a_bar(ui, seen)
    yield from edit_while_playing(ui, seen)

    bpy.context.window_manager.spacetime_ghost_beside = 0
    frames = 10, 30, 55
    shown = [ghost(frame) for frame in frames]
    corners = live_preview.ghosts()[0][1].triangles
    bpy.ops.spacetime.optimize_motion()
    apart = np.abs(skin(rig(), frames) - np.array(shown)[:, corners]).max()
    seen["the ghost is what Optimize Motion writes"] = bool(apart < 1e-3)
    yield from settled(ui)
    yield from ui.click("spacetime_live_preview")
    seen["no ghost when it is off"] = len((yield from ghost_pixels(ui, "off"))) == 0
    return seen


def test_the_ghost_follows_the_animator(window):
    seen = window.run(animate)
    assert [name for name, held in seen.items() if not held] == []

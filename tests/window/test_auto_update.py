"""Auto Update in a real window: it waits for the animator, and never fights Undo."""

import time

import bpy
from spacetime_motion.operators.optimize import modal
from spacetime_motion.scene.animation import actions, events
from spacetime_motion.scene.optimize import results

KEY = 17


def rig():
    return bpy.data.objects["Human"]


def result():
    return results.source_and_result(rig())[1].session_uid


def source_key():
    curves = results.playback_of(rig()).fcurves(results.source_and_result(rig())[0])
    return [round(curve.evaluate(KEY), 4) for curve in curves]


def stays(ui, before):
    """Whether no solve starts, for far longer than one would take to."""
    until = time.monotonic() + 8 * events.QUIET_SECONDS
    for _ in ui.wait_until(lambda: time.monotonic() > until or modal.progress() is not None):
        yield
    yield from ui.settle()
    return modal.progress() is None and result() == before


def updated(ui, before):
    yield from ui.wait_until(lambda: modal.progress() is None and result() != before, 60)
    yield from ui.settle()
    return result()


def nudge():
    curve = next(c for c in actions.active_fcurves(rig()) if c.data_path.endswith("location"))
    next(key for key in curve.keyframe_points if key.co.x == KEY).co_ui.y += 0.01
    curve.update()


def animate(ui):
    seen = {}
    bpy.context.preferences.system.viewport_aa = "OFF"
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    bpy.ops.spacetime.optimize_motion()
    nudge()
    seen["off by default"] = yield from stays(ui, result())
    bpy.ops.spacetime.optimize_motion()
    yield from ui.open_sidebar()
    yield from ui.click("enabled")
    assert rig().spacetime_auto_update.enabled
    first, keyed = result(), source_key()
    seen["idle with no edit"] = yield from stays(ui, first)
    yield from ui.screenshot("auto_update")

    # Drag the value of one key in the Graph Editor.
    curve = next(c for c in actions.active_fcurves(rig()) if c.data_path.endswith("location"))
    for other in actions.active_fcurves(rig()):
        for key in other.keyframe_points:
            chosen = other == curve and key.co.x == KEY
            key.select_control_point = key.select_left_handle = key.select_right_handle = chosen
    editor = ui.area("DOPESHEET_EDITOR")
    editor.ui_type = "FCURVES"
    editor.spaces.active.dopesheet.show_only_selected = False
    yield from ui.settle()
    with ui.inside():
        bpy.ops.ed.undo_push(message="Select")
    yield from ui.move(editor.x + editor.width / 2, editor.y + 20)
    yield from ui.settle()
    for key in ("G", "Y"):
        yield from ui.press(key)
    yield from ui.move(editor.x + editor.width / 2, editor.y + 21)
    for key, character in (("PERIOD", "."), ("ZERO", "0"), ("TWO", "2")):
        ui.window.event_simulate(key, "PRESS", unicode=character)
        yield
    assert ui.modal_operators() == ["TRANSFORM_OT_translate"]
    seen["waits for the drag"] = yield from stays(ui, first)
    yield from ui.press("RET")
    second = yield from updated(ui, first)
    moved = [
        round(new - old, 3) for new, old in zip(source_key(), keyed, strict=True) if new != old
    ]
    seen["takes the key"] = moved == [0.02]
    seen["updates once"] = yield from stays(ui, second)

    for number in (1, 2):
        yield from ui.press("Z", ctrl=True)
        yield from ui.settle()
        seen[f"undo {number} stands"] = yield from stays(ui, first)
    seen["undo restores the key"] = source_key() == keyed

    with ui.inside():
        bpy.ops.screen.animation_play()
    nudge()
    seen["waits for playback"] = yield from stays(ui, first)
    with ui.inside():
        bpy.ops.screen.animation_cancel()
    third = yield from updated(ui, first)

    results.show(rig(), source=True)
    seen["showing the source is no edit"] = yield from stays(ui, third)
    nudge()
    yield from updated(ui, third)
    seen["shows the result"] = not results.shows_source(rig())
    return seen


def test_auto_update_follows_the_animator(window):
    seen = window.run(animate)
    assert [name for name, held in seen.items() if not held] == []

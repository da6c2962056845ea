"""A solve in a real window: it can be watched, stopped, cancelled and interrupted."""

import bpy
import numpy as np
import pytest
import spacetime_motion
from spacetime_motion.operators.optimize import modal
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.animation.keys import read_points
from spacetime_motion.scene.optimize import reports
from window.harness import Window

FRAME = 22  # between keys, where the solve moves the pose most
RIG = "Human"


def rig():
    return bpy.data.objects[RIG]


def pose():
    return np.array([bone.head[:] for bone in rig().pose.bones])


def state():
    """Everything that a run which changed nothing must leave as it was."""
    found = {"actions": sorted(bpy.data.actions.keys()), "frame": bpy.context.scene.frame_current}
    if RIG in bpy.data.objects:
        bpy.context.view_layer.update()
        keys = [read_points(curve) for curve in actions.active_fcurves(rig())]
        found["playing"] = rig().animation_data.action.name
        found["keys"] = hash(np.concatenate(keys).tobytes())
        found["pose"] = hash(pose().tobytes())
        found["report"] = rig().spacetime.report
    return found


def start(ui):
    with ui.inside():
        assert bpy.ops.spacetime.optimize_motion("INVOKE_DEFAULT") == {"RUNNING_MODAL"}


def start_and_see_it_move(ui):
    source = pose()
    start(ui)
    yield from ui.wait_until(
        lambda: np.abs(pose() - source).max() > 0.01 or modal.progress() is None
    )
    assert modal.progress() is not None, "the pose did not move until the solve was over"


def ended(ui):
    windows = bpy.context.window_manager.windows
    yield from ui.wait_until(lambda: not any(window.modal_operators for window in windows), 30)
    return state() | {"running": modal.progress() is not None, "timers": len(modal._Running.timers)}


def escape(ui):
    yield from ui.press("ESC")


def undo(ui):
    with ui.inside():
        bpy.ops.ed.undo()
    yield


def save_and_reload(ui):
    bpy.ops.wm.save_as_mainfile(filepath=str(ui.folder / "during.blend"))
    yield from ended(ui)
    bpy.ops.wm.open_mainfile(filepath=str(ui.folder / "during.blend"), load_ui=False)
    yield


def load(ui):
    bpy.ops.wm.open_mainfile(filepath=str(ui.folder / "before.blend"), load_ui=False)
    yield


def unregister(ui):
    spacetime_motion.unregister()
    yield from ui.move(410, 510)  # Blender frees the dropped operator at the next event
    yield from ui.settle()
    spacetime_motion.register()


def edit_mode(ui):
    with ui.inside():
        bpy.ops.object.mode_set(mode="EDIT")
    yield from ended(ui)
    yield from ui.press("ESC")  # closes the message
    with ui.inside():
        bpy.ops.object.mode_set(mode="OBJECT")


def edit_keys_then_escape(ui):
    for key, modifiers in (("DEL", {}), ("Z", {"ctrl": True}), ("RIGHT_ARROW", {})):
        yield from ui.press(key, **modifiers)
    assert modal.progress() is not None
    yield from ui.press("ESC")


INTERRUPTIONS = (escape, edit_keys_then_escape, undo, save_and_reload, load, unregister, edit_mode)


def from_a_second_window(ui):
    with ui.inside():
        bpy.ops.screen.area_dupli("INVOKE_DEFAULT")
    yield from ui.settle()
    second = bpy.context.window_manager.windows[1]
    yield from start_and_see_it_move(ui)
    for key in ("MOUSEMOVE", "DEL", "ESC"):
        value = "NOTHING" if key == "MOUSEMOVE" else "PRESS"
        second.event_simulate(key, value, x=second.width // 2, y=second.height // 2)
        yield
    return (yield from ended(ui))


def stop_early(ui):
    yield from start_and_see_it_move(ui)
    ui._send("RET", "RELEASE")  # of the key that ran the command from a menu
    yield from ui.settle()
    assert not modal._Running.run.work.job.stop_early
    yield from ui.press("RET")
    found = yield from ended(ui)
    return found | {"converged": reports.report_of(rig())["converged"]}


def interrupt_in_every_way(ui):
    modal.SLICE_SECONDS = (0, 0)  # a step at a time, so that no machine finishes too soon
    bpy.context.preferences.system.viewport_aa = "OFF"
    ui.area().spaces.active.shading.type = "WIREFRAME"
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    bpy.context.scene.frame_set(FRAME)
    yield from ui.open_sidebar()
    bpy.ops.wm.save_as_mainfile(filepath=str(ui.folder / "before.blend"), copy=True)
    found = {"before": (yield from ended(ui))}
    for interrupt in INTERRUPTIONS:
        for _ in range(2):
            bpy.ops.ed.undo_push()
        yield from ui.move(400, 500)
        yield from start_and_see_it_move(ui)
        yield from interrupt(ui)
        found[interrupt.__name__] = yield from ended(ui)

    found["stop_early"] = yield from stop_early(ui)
    yield from ui.press("Z", ctrl=True)
    found["undone"] = yield from ended(ui)
    found["second_window"] = yield from from_a_second_window(ui)

    yield from start_and_see_it_move(ui)
    bpy.data.objects.remove(rig())
    found["deleted"] = yield from ended(ui)
    return found


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    """One window for all the scenarios, because it takes longer to open than they do to run."""
    return Window(tmp_path_factory.mktemp("modal")).run(interrupt_in_every_way)


@pytest.mark.parametrize("name", [interrupt.__name__ for interrupt in INTERRUPTIONS])
def test_an_interrupted_solve_changes_nothing(after, name):
    assert after[name] == after["before"]


def test_enter_keeps_the_motion_so_far(after):
    kept, before = after["stop_early"], after["before"]
    assert kept["playing"] == f"{before['playing']} Optimized"
    assert kept["pose"] != before["pose"]
    assert not kept["converged"]
    assert not kept["running"]


def test_a_solve_is_one_undo_step(after):
    assert after["undone"] == after["before"]


def test_another_window_cannot_edit_but_can_cancel(after):
    assert after["second_window"] == after["before"]


def test_deleting_the_object_leaves_no_draft(after):
    assert after["deleted"] == {name: after["before"][name] for name in after["deleted"]}
    assert "playing" not in after["deleted"]

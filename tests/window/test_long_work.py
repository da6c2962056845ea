"""Optimize a Baked Copy and Perform Score leave the window alive, and Esc changes nothing."""

import bpy
import pytest
from spacetime_motion.operators.optimize import modal
from window.harness import Window

SCORE = "for (beat = 0; beat < {}; beat += 1) WAVETABLE(beat / 4, 1, 9000, 220 + 40 * (beat % 5))"


def state():
    """Everything that a run which changed nothing must leave as it was."""
    context = bpy.context
    kinds = ("objects", "actions", "armatures", "meshes", "collections")
    found = {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}
    return found | {
        "mode": context.view_layer.objects.active.mode,
        "active": context.view_layer.objects.active.name,
        "selected": sorted(context.view_layer.objects.selected.keys()),
        "frames": [context.scene.frame_current, context.scene.frame_end],
        "summary": context.scene.spacetime_music.summary,
    }


def start(ui, operator):
    bpy.ops.ed.undo_push()
    with ui.inside():
        assert operator("INVOKE_DEFAULT", True) == {"RUNNING_MODAL"}


def ended(ui):
    yield from ui.wait_until(lambda: not ui.modal_operators(), 60)
    return state()


def escaped(ui, when):
    yield from ui.wait_until(lambda: modal.progress() is None or when())
    assert modal.progress() is not None, "it was over before Esc could be pressed"
    yield from ui.press("ESC")
    modal.SLICE_SECONDS = (0.2, 0.2)
    found = yield from ended(ui)
    modal.SLICE_SECONDS = (0, 0)
    return found


def bake(ui):
    with ui.inside():
        bpy.ops.object.mode_set(mode="POSE")
    found = {"unbaked": state()}
    moments = {"while keying": lambda: "Human Baked" in bpy.data.objects}
    moments["while solving"] = modal.can_stop_early
    for name, moment in moments.items():
        start(ui, bpy.ops.spacetime.bake_copy)
        found[name] = yield from escaped(ui, moment)
    modal.SLICE_SECONDS = (0.2, 0.2)
    start(ui, bpy.ops.spacetime.bake_copy)
    found["baked"] = yield from ended(ui)
    yield from ui.press("Z", ctrl=True)
    return found | {"baking undone": state()}


def perform(ui):
    settings, score = bpy.context.scene.spacetime_music, ui.folder / "tune.sco"
    score.write_text(SCORE.format(8))
    start(ui, bpy.ops.spacetime.perform_score)
    windows = bpy.context.window_manager.windows
    yield from ui.wait_until(lambda: len(windows) > 1)
    yield from ui.settle()
    browser = windows[1].screen.areas[0]
    browser.spaces.active.params.directory = bytes(ui.folder)
    browser.spaces.active.params.filename = score.name
    with bpy.context.temp_override(window=windows[1], area=browser):
        bpy.ops.file.execute()
    modal.SLICE_SECONDS = (0.01, 0.01)
    yield from ui.wait_until(lambda: modal.progress() is not None, 10)
    modal.SLICE_SECONDS = (0.2, 0.2)
    found = {"performed": (yield from ended(ui))}
    score.write_text(SCORE.format(40))
    modal.SLICE_SECONDS = (0, 0)
    yield from ui.move(400, 500)
    start(ui, bpy.ops.spacetime.perform_score)
    found["while planning"] = yield from escaped(ui, lambda: modal.progress() > 0)
    score.write_text(SCORE.format(1))
    start(ui, bpy.ops.spacetime.perform_score)
    found["while building"] = yield from escaped(ui, lambda: not settings.summary)
    yield from ui.press("Z", ctrl=True)
    return found | {"performing undone": state()}


def do_both(ui):
    modal.SLICE_SECONDS = (0, 0)  # a step at a time, so that no machine finishes too soon
    bpy.context.preferences.system.viewport_aa = "OFF"
    space = ui.area().spaces.active
    space.shading.type, space.overlay.show_overlays = "WIREFRAME", False
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    yield from ui.move(400, 500)
    return (yield from bake(ui)) | (yield from perform(ui))


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    return Window(tmp_path_factory.mktemp("long")).run(do_both)


@pytest.mark.parametrize("moment", ["while keying", "while solving", "baking undone"])
def test_a_cancelled_baked_copy_leaves_nothing(after, moment):
    assert after[moment] == after["unbaked"]


def test_a_finished_baked_copy_is_the_active_object(after):
    assert after["baked"]["selected"] == [after["baked"]["active"]] == ["Human Baked"]


def test_a_score_from_the_file_browser_is_performed_in_slices(after):
    assert after["performed"]["summary"].startswith("8 notes")


@pytest.mark.parametrize("moment", ["while planning", "performing undone"])
def test_a_cancelled_performance_leaves_the_last_one(after, moment):
    assert after[moment] == after["performed"]


def test_a_performance_that_is_being_built_is_finished(after):
    assert after["while building"]["summary"].startswith("1 note,")

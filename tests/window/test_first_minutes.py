"""An example from the menu is in view in a scene of its own, and a long report stays short."""

import json

import bpy
import pytest
from bpy_extras.view3d_utils import location_3d_to_region_2d
from spacetime_motion.operators import framing
from window.harness import Window


def joints_in_view(ui):
    """The joints over the whole shot, as shares of the part of the view that the sidebar leaves."""
    scene, rig = bpy.context.scene, bpy.context.object
    region, view = ui.region("WINDOW"), ui.area().spaces.active.region_3d
    found = []
    for frame in range(scene.frame_start, scene.frame_end + 1, 3):
        scene.frame_set(frame)
        for bone in rig.pose.bones:
            x, y = location_3d_to_region_2d(region, view, rig.matrix_world @ bone.tail)
            found.append((x / (region.width - ui.region().width), y / region.height))
    return found


def last_switch_is_in_reach(ui):
    """Feels up from the foot of the sidebar for the checkbox of the last sub-panel."""
    sidebar = ui.region()
    for y in range(sidebar.y + 8, sidebar.y + sidebar.height // 2, 14):
        yield from ui.move(sidebar.x + 70, y)
        yield from ui.move(sidebar.x + 71, y)  # what is hovered lags by a move
        with ui.inside("UI"):
            hovered = bpy.context.property
        if hovered and hovered[1].endswith("enabled"):
            return True
    return False


def open_an_example(ui):
    mine = bpy.context.scene
    space = ui.area().spaces.active
    space.shading.type, space.overlay.show_overlays = "WIREFRAME", False  # quicker with no GPU
    bpy.context.preferences.system.viewport_aa = "OFF"
    yield from ui.open_sidebar()
    yield from ui.move(400, 700)
    bpy.ops.ed.undo_push()
    with ui.inside():
        bpy.ops.wm.call_menu(name="SPACETIME_MT_examples")
    yield from ui.settle()
    yield from ui.press("H")  # Human Jump
    yield from ui.wait_until(lambda: not framing.is_arranging())
    yield from ui.settle()
    timeline = ui.region("WINDOW", "DOPESHEET_EDITOR")
    found = {
        "scenes": [ui.window.scene.name, len(mine.objects), mine.render.fps],
        "timeline": [timeline.view2d.region_to_view(x, 0)[0] for x in (0, timeline.width)],
        "timeline height": timeline.height,
        "editors": sorted(area.ui_type for area in ui.window.screen.areas),
    }
    with ui.inside():
        found["joints"] = joints_in_view(ui)
        bpy.ops.spacetime.check_physics()
        settings = bpy.context.object.spacetime
    fault = {"kind": "SLIDES", "last_frame": 60, "fix": "Mend it in one of several ways " * 3}
    findings = [
        {**fault, "first_frame": frame, "problem": f"bone {bone} is not where it ought to be"}
        for frame in range(1, 40)
        for bone in range(20)
    ]
    settings.report = json.dumps(json.loads(settings.report) | {"findings": findings})
    ui.area().tag_redraw()
    yield from ui.settle()
    found["foot"] = yield from last_switch_is_in_reach(ui)
    yield from ui.move(400, 700)
    for _ in range(2):
        yield from ui.press("Z", ctrl=True)
    yield from ui.settle()
    found["undone"] = [scene.name for scene in bpy.data.scenes]
    return found


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    return Window(tmp_path_factory.mktemp("first")).run(open_an_example)


def test_the_menu_opens_a_scene_of_its_own(seen):
    assert seen["scenes"] == ["Human Jump", 0, 24]
    assert seen["undone"] == ["Scene"]


def test_the_whole_motion_fills_the_view(seen):
    across, up = zip(*seen["joints"], strict=True)
    assert min(across + up) > 0 and max(across + up) < 1
    assert max(up) - min(up) > 0.35


def test_the_timeline_is_on_the_keys(seen):
    first, last = seen["timeline"]
    assert -20 < first < 1 and 64 < last < 85


def test_the_timeline_is_high_enough_to_show_the_keys(seen):
    assert seen["timeline height"] > 80  # the ruler, a row of keys and the scroll bar take 60
    assert seen["editors"] == ["OUTLINER", "PROPERTIES", "TIMELINE", "VIEW_3D"]


def test_a_long_report_leaves_the_panels_on_the_screen(seen):
    assert seen["foot"]

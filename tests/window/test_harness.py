"""The harness really clicks, and notices what goes wrong in a window."""

import bpy
import pytest
from PIL import Image


def add_panel(draw):
    where = {"bl_space_type": "VIEW_3D", "bl_region_type": "UI", "bl_category": "Probe"}
    members = {**where, "bl_label": "Probe", "draw": draw}
    bpy.utils.register_class(type("TEST_PT_probe", (bpy.types.Panel,), members))


def use_two_buttons(ui):
    def draw(panel, context):
        panel.layout.prop(context.scene, "use_gravity")
        panel.layout.operator("spacetime.add_example").name = "HUMAN_JUMP"

    add_panel(draw)
    yield from ui.open_sidebar("Probe")
    yield from ui.click("use_gravity")
    yield from ui.click("spacetime.add_example")
    yield from ui.screenshot("clicked")
    return [bpy.context.scene.use_gravity, bpy.context.object.type]


def draw_a_broken_panel(ui):
    add_panel(lambda panel, context: 1 / 0)
    yield from ui.open_sidebar("Probe")


def test_clicks_reach_properties_and_operators(window):
    assert window.run(use_two_buttons) == [False, "ARMATURE"]
    darkest, lightest = Image.open(window.folder / "clicked.png").convert("L").getextrema()
    assert lightest - darkest > 100


def test_an_error_in_a_panel_fails_the_test(window):
    with pytest.raises(pytest.fail.Exception, match="ZeroDivisionError"):
        window.run(draw_a_broken_panel)

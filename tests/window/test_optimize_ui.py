"""The panels and overlays of Optimize Motion, drawn in a real window in every state."""

import json
import re
import sys

import bpy
import numpy as np
import pytest
import spacetime_motion
from spacetime_motion.scene.discovery import modules_of
from spacetime_motion.scene.settings import optimize as settings
from spacetime_motion.scene.settings import optimize_tags, overlay
from spacetime_motion.ui.overlays import canvas
from window.harness import Window

GROUPS = (
    settings.SpacetimeObject,
    settings.SpacetimeTag,
    settings.SpacetimeBone,
    settings.SpacetimeStyleMix,
    overlay.SpacetimeOverlay,
)
BOOKKEEPING = {
    "rna_type",
    "name",
    "format_version",
    "target_name",
    "saved_name",
    "results",
    "report",
    "checked",
}
CONTAINERS = {"tags", "active_tag", "style_mix"}
COLOURS = ("SUPPORT", "FLIGHT", "LEFTOVER", "FORCE", "GHOST")
SWITCHES = ("centre", "path", "forces", "ghost", "bands")
drawn = {}  # each panel's buttons, as Blender lists them


def open_and_watch_the_panels():
    def watched(draw, name):
        def draw_and_note(panel, context):
            draw(panel, context)
            drawn[type(panel), name] = list(buttons(panel.layout.introspect()))

        return draw_and_note

    spacetime_motion.unregister()
    for module in modules_of(spacetime_motion.ui):
        for panel in getattr(module, "CLASSES", ()):
            if panel.__name__.startswith("SPACETIME_PT_optimize"):
                panel.bl_options = set()
                for name in {"draw", "draw_header"} & set(dir(panel)):
                    setattr(panel, name, watched(getattr(panel, name), name))
    spacetime_motion.register()


def buttons(items):
    for item in items:
        yield from buttons(item["items"]) if "items" in item else [item]


def sidebar(ui):
    """The words, operators and properties that the panels show now."""
    drawn.clear()
    ui.region().tag_redraw()
    yield from ui.wait_until(lambda: drawn, 30)
    found = [button for own in drawn.values() for button in own]
    return {
        "words": " ".join(button.get("draw_string", "") for button in found),
        "operators": " ".join(button.get("operator", "") for button in found),
        "properties": [re.sub(r"\[.*", "", button.get("rna", "")) for button in found],
    }


def painted(ui, editors=("VIEW_3D", "DOPESHEET_EDITOR")):
    """For each editor, how many pixels of each of the overlays' colours it shows."""
    from PIL import Image

    yield from ui.screenshot("now")
    screen = np.array(Image.open(ui.folder / "now.png").convert("RGB"))[::-1] / 255
    found = {}
    for editor in editors:
        region = ui.region("WINDOW", editor)
        covered = ui.region().width + 100 if editor == "VIEW_3D" else 0  # sidebar and gizmos
        own = screen[region.y :, region.x :][: region.height, : region.width - covered]
        found[editor] = {
            name: int((np.abs(own - getattr(canvas, name)[:3]).max(-1) < 0.02).sum())
            for name in COLOURS
        }
    return found


def empty_states(ui, found):
    found["nothing"] = yield from sidebar(ui)
    with ui.inside():
        bpy.ops.object.empty_add()
    found["no keys"] = yield from sidebar(ui)
    bpy.context.object.animation_data_create()
    found["no action"] = yield from sidebar(ui)
    bpy.data.objects.remove(bpy.context.object)


def every_choice(ui, found, owner, label):
    """Draws each item of each menu of `owner`, with every checkbox on, and puts them back."""
    for field in owner.bl_rna.properties:
        if field.type == "ENUM" and not field.is_enum_flag and field.identifier != "kind":
            for item in field.enum_items.keys():  # noqa: SIM118 (it iterates over values)
                setattr(owner, field.identifier, item)
                found[f"{label} {field.identifier} {item}"] = yield from sidebar(ui)
            owner.property_unset(field.identifier)


def tick_everything(owner):
    for field in owner.bl_rna.properties:
        if field.type == "BOOLEAN" and not field.is_array and field.identifier != "show_source":
            setattr(owner, field.identifier, True)


def settings_and_tags(ui, found, rig):
    rig.data.bones.active = rig.data.bones["foot.L"]
    tick_everything(rig.pose.bones["foot.L"].spacetime)
    tick_everything(rig.spacetime)
    yield from every_choice(ui, found, rig.spacetime, "object")
    found["scipy"] = "scipy" in sys.modules
    tag = rig.spacetime.tags.add()
    tag.bone = "foot.L"
    tick_everything(tag)
    for kind, *_ in optimize_tags.TAG_KINDS:
        tag.kind = kind
        found[f"tag {kind}"] = yield from sidebar(ui)
    tag.kind, tag.bone = "CONTACT", 'lost "bone" 脚'
    found["broken tag"] = yield from sidebar(ui)
    tag.action = bpy.data.actions.new("Another")
    found["foreign tag"] = yield from sidebar(ui)
    rig.property_unset("spacetime")
    rig.pose.bones["foot.L"].property_unset("spacetime")
    for menu in ("SPACETIME_MT_add_tag", "SPACETIME_MT_examples"):
        with ui.inside():
            bpy.ops.wm.call_menu(name=menu)
        yield from ui.settle()
        yield from ui.press("ESC")


def reports(ui, found, rig):
    bpy.ops.spacetime.check_physics()
    text = rig.spacetime.report
    report = json.loads(text)
    found["checked"] = yield from sidebar(ui)
    fault = {"first_frame": 3, "last_frame": 9, "problem": "odd", "fix": "Mend it"}
    changes = {
        "hangs": {"findings": [{**fault, "kind": "HANGS"}], "implied_height": 5.0},
        "mismatch": {"findings": [{**fault, "kind": "MISMATCH"}], "modelled_height": 80.0},
        "clean": {"findings": []},
        "malformed": {"findings": [7, {"kind": []}], "centre": [[1]], "mass": "heavy"},
    }
    for name, change in changes.items():
        rig.spacetime.report = json.dumps(report | change)
        ui.area().tag_redraw()
        ui.area("DOPESHEET_EDITOR").tag_redraw()
        found[name] = yield from sidebar(ui)
    rig.spacetime.report = text


def overlays(ui, found):
    wanted = bpy.context.scene.spacetime_overlay
    bpy.context.scene.frame_set(20)
    found["on"] = yield from painted(ui)
    bpy.ops.ed.undo_push()
    for name in SWITCHES:
        setattr(wanted, name, False)
    bpy.ops.ed.undo_push()
    found["off"] = yield from painted(ui)
    with ui.inside():
        bpy.ops.ed.undo()
    bpy.ops.wm.save_as_mainfile(filepath=str(ui.folder / "checked.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(ui.folder / "checked.blend"), load_ui=False)
    yield
    ui.area("DOPESHEET_EDITOR").ui_type = "FCURVES"
    found["reloaded"] = yield from painted(ui, ("VIEW_3D", "GRAPH_EDITOR"))
    ui.area("GRAPH_EDITOR").ui_type = "DOPESHEET"

    bpy.ops.spacetime.optimize_motion()
    bpy.context.scene.spacetime_overlay.ghost = True
    found["optimized"] = yield from sidebar(ui)
    found["ghost"] = yield from painted(ui)
    spacetime_motion.unregister()
    found["unregistered"] = yield from painted(ui)


def draw_every_state(ui):
    found = {}
    bpy.context.preferences.system.viewport_aa = "OFF"
    open_and_watch_the_panels()
    yield from ui.open_sidebar()
    yield from empty_states(ui, found)
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    rig, view = bpy.context.object, ui.area().spaces.active.region_3d
    view.view_location, view.view_distance = (0, 0, 1), 5
    yield from settings_and_tags(ui, found, rig)
    yield from reports(ui, found, rig)
    found["fields"] = [
        f"{group.__name__}.{name}"
        for group in GROUPS
        for name in {field.identifier for field in group.bl_rna.properties}
        if name not in BOOKKEEPING | CONTAINERS
    ]
    yield from overlays(ui, found)
    return found


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """One window for all the states, because it takes longer to open than they do to draw."""
    return Window(tmp_path_factory.mktemp("panels")).run(draw_every_state)


def test_every_setting_has_a_control(seen):
    states = [state for state in seen.values() if isinstance(state, dict)]
    controls = {name for state in states for name in state.get("properties", ())}
    assert "SpacetimeBone.strength" in seen["fields"]
    assert set(seen["fields"]) - controls == set()


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("nothing", "Select an armature"),
        ("no keys", 'Key two or more poses of "Empty"'),
        ("no action", '"Empty" has no action'),
        ("broken tag", 'names the bone "lost "bone" 脚", which is gone'),
        ("foreign tag", 'for the action "Another"'),
        ("checked", "1.75 m"),
        ("hangs", "Frames 3 to 9 Odd. Mend it."),
        ("hangs", "Keys Imply 5 m"),
        ("mismatch", "Modelled 80 m"),
        ("clean", "Checked: no problems"),
        ("optimized", "Optimized:"),
    ],
)
def test_the_panels_say(seen, state, words):
    assert words in seen[state]["words"]


def test_showing_the_panel_loads_the_solver_ahead_of_the_first_solve(seen):
    assert seen["scipy"]


def test_a_finding_offers_its_remedy(seen):
    assert "go_to_frame(frame=6" in seen["hangs"]["operators"]
    assert "fix_timing" in seen["hangs"]["operators"]
    assert "bake_copy" in seen["mismatch"]["operators"]
    assert "bake_copy" not in seen["hangs"]["operators"]


def test_a_malformed_report_shows_what_is_sound(seen):
    assert "1.75 m" in seen["malformed"]["words"]
    assert "heavy" not in seen["malformed"]["words"]


@pytest.mark.parametrize("state", ["on", "reloaded"])
def test_overlays_are_drawn_and_survive_undo_and_loading(seen, state):
    view, editor = seen[state].values()
    assert min(view[name] for name in ("SUPPORT", "FLIGHT", "FORCE")) > 20
    assert min(editor[name] for name in ("SUPPORT", "FLIGHT", "LEFTOVER")) > 20
    assert view["GHOST"] == 0


def test_the_ghost_of_a_result(seen):
    assert seen["ghost"]["VIEW_3D"]["GHOST"] > 20


@pytest.mark.parametrize("state", ["off", "unregistered"])
def test_overlays_go_away(seen, state):
    assert [count for editor in seen[state].values() for count in editor.values()] == [0] * 10

"""What the panels of Optimize Motion rest on. Drawing them needs a window: see `window/`."""

import ast
import json
import math

import bpy
import pytest
from spacetime_motion.scene.optimize.reports import current_report
from spacetime_motion.scene.settings import optimize as settings
from spacetime_motion.scene.settings import optimize_tags, overlay
from spacetime_motion.solver.findings import Finding
from spacetime_motion.tools.project import ROOT
from spacetime_motion.ui import text
from spacetime_motion.ui.optimize import report, tags
from spacetime_motion.ui.overlays import bands

BOOKKEEPING = {"format_version", "target_name", "results", "report", "checked", "style_mix"}
BOOKKEEPING |= {"saved_name"}


@pytest.fixture
def ball(scene):
    """Thrown, and far too slow to come down. It has been checked."""
    bpy.ops.mesh.primitive_ico_sphere_add(radius=0.2)
    obj = bpy.context.object
    for frame, height in ((1, 0.2), (20, 1.0), (40, 0.2)):
        obj.location = (0, frame / 20, height)
        obj.keyframe_insert("location", frame=frame)
    bpy.ops.spacetime.check_physics()
    return obj


def change_report(obj, **changes):
    obj.spacetime.report = json.dumps(json.loads(obj.spacetime.report) | changes)


@pytest.mark.parametrize(
    "group",
    [
        settings.SpacetimeObject,
        settings.SpacetimeTag,
        settings.SpacetimeBone,
        overlay.SpacetimeOverlay,
    ],
)
def test_some_panel_names_every_setting(group):
    named = {
        node.value
        for file in (ROOT / "ui").glob("o*/*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant)
    }
    assert set(group.__annotations__) - BOOKKEEPING - named == set()


def test_every_kind_of_tag_has_its_icon_and_fields():
    icons = bpy.types.UILayout.bl_rna.functions["label"].parameters["icon"].enum_items
    assert set(tags.KINDS) == {kind for kind, *_ in optimize_tags.TAG_KINDS}
    assert [icon for icon, _ in tags.KINDS.values() if icon not in icons] == []


def test_every_remedy_is_an_operator(scene):
    offered = {name.removeprefix("spacetime.") for name, _ in report.REMEDIES.values()}
    assert offered <= set(dir(bpy.ops.spacetime))


def test_leftover_force_is_shown_only_where_a_finding_is(ball):
    assert current_report(ball).reported_leftover.max() > bands.NOTICEABLE_LEFTOVER
    change_report(ball, findings=[])
    assert not current_report(ball).reported_leftover.any()


def test_a_report_is_read_once(ball):
    stored = current_report(ball)
    assert stored is current_report(ball)
    assert stored.findings
    assert stored.samples.centre[stored.samples.at(20)] == pytest.approx((0, 1, 1), abs=1e-3)
    assert stored.samples.at(41) is None


@pytest.mark.parametrize("report", ["", "{", "[]", "{}", "null", '{"findings": 3}'])
def test_what_is_no_report_shows_nothing(ball, report):
    ball.spacetime.report = report
    assert current_report(ball) is None


@pytest.mark.parametrize("key", ["frames", "flying", "leftover", "centre", "forces", "ghost"])
def test_a_malformed_track_is_left_out_and_the_findings_stay(ball, key):
    sound = ball.spacetime.report
    for value in (None, "text", 3, [], {"a": 1}, [[1], [1, 2]], [math.nan] * 40, [10**400] * 40):
        ball.spacetime.report = sound
        change_report(ball, **{key: value})
        assert current_report(ball).samples is None
        assert current_report(ball).findings


def test_the_report_of_a_result_goes_with_its_action(ball):
    bpy.ops.spacetime.optimize_motion()
    result = ball.animation_data.action
    ball.spacetime.show_source = True
    assert current_report(ball).optimized
    ball.animation_data.action = bpy.data.actions.new("Another")
    assert current_report(ball) is None
    ball.animation_data.action = result
    assert current_report(ball).optimized


def test_findings_are_grouped_and_those_with_a_remedy_come_first():
    left, right = (Finding.of("SLIDES", 1, 5, 0.1, f"{foot} slides", "Fix") for foot in "LR")
    hangs = Finding.of("HANGS", 9, 20, 0.5, "hangs", "Fix")
    assert report.grouped([left, right, hangs]) == [[hangs], [left, right]]


def test_the_buttons_of_a_report(ball, scene):
    bpy.ops.spacetime.go_to_frame(frame=12.4)
    assert scene.frame_current == 12
    bpy.ops.spacetime.set_height(height=3)
    bpy.ops.spacetime.check_physics()
    assert current_report(ball).height == pytest.approx(3)
    bpy.ops.spacetime.clear_report()
    assert current_report(ball) is None


def test_a_tags_ends_move_to_the_current_frame_and_stay_in_order(ball, scene):
    with pytest.raises(RuntimeError, match="No tag is active"):
        bpy.ops.spacetime.set_tag_frame()
    bpy.ops.spacetime.add_tag(kind="AIRBORNE", frame_start=5, frame_end=10)
    tag = ball.spacetime.tags[0]
    for frame, end, expected in (
        (20, "END", (5, 20)),
        (30, "START", (30, 30)),
        (2, "END", (2, 2)),
    ):
        scene.frame_set(frame)
        bpy.ops.spacetime.set_tag_frame(end=end)
        assert (tag.frame_start, tag.frame_end) == expected


def test_numbers_read_as_an_animator_would_write_them():
    assert [text.rounded(value) for value in (0.01234, 1.75, 70.43, 12345.6)] == [
        "0.0123",
        "1.75",
        "70.4",
        "12,346",
    ]
    assert (text.frame_span(3, 3), text.frame_span(3, 9.5)) == ("3", "3 to 9.5")

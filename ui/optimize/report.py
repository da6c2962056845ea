"""The report: what still breaks physics, and the mass and size that were assumed."""

import math
from dataclasses import replace

from bpy.types import Context, Object, UILayout

from ...scene.animation import timing
from ...scene.context import preferences_of, region_of, scene_of
from ...scene.optimize.reports import RunReport, current_report
from ...scene.settings.access import (
    object_settings,
)
from ...scene.settings.optimize import SpacetimeObject
from ...solver.findings import Finding
from ...solver.listing import listed
from .. import text
from ..base import Icon, button, layout_of
from .base import SubPanel, subject

OPEN_SHARE = 0.25  # of the sidebar's height, for findings. Those that do not fit are folded away
ROW = 20  # unscaled pixels
FIRST_PROBLEMS = 1  # of a finding that is too long and yet has to show
MOST_FINDINGS = 50
NOTICEABLE_RATIO = 1.1  # between two heights
REMEDIES: dict[str, tuple[str, Icon]] = {
    "MISMATCH": ("spacetime.bake_copy", "DUPLICATE"),
    "HANGS": ("spacetime.fix_timing", "TIME"),
    "RUSHES": ("spacetime.fix_timing", "TIME"),
}


class SPACETIME_PT_optimize_report(SubPanel):
    bl_label = "Report"
    bl_options = set()  # noqa: RUF012
    bl_order = 0

    @classmethod
    def poll(cls, context: Context) -> bool:
        return current_report(subject(context)) is not None

    def draw_header_preset(self, _context: Context | None) -> None:
        layout = layout_of(self)
        layout.operator("spacetime.clear_report", text="", icon="X", emboss=False)

    def fill(self, layout: UILayout, context: Context, obj: Object) -> None:
        report = current_report(obj)
        if report is None:
            return
        findings = grouped(report.findings)
        verdict = _verdict(report, len(findings))
        text.paragraph(layout, context, verdict, "CHECKMARK" if report.succeeded else "INFO")
        if not report.converged and not findings:  # as a file may hold it
            text.hint(layout, context, "Stopped before it had settled.")
        fitting = _count_fitting(context, findings)
        shown, more = findings[:fitting], findings[fitting:]
        if findings and not fitting:
            shown = [findings[0][:FIRST_PROBLEMS]]
            more = [group for group in (findings[0][FIRST_PROBLEMS:], *findings[1:]) if group]
        for group in shown:
            _draw_finding(layout, context, group)
        if more:
            header, body = layout.panel("spacetime_more_findings", default_closed=True)
            header.label(text=f"{len(more)} More")
            if body:
                for group in more[:MOST_FINDINGS]:
                    _draw_finding(body, context, group)
            if body and len(more) > MOST_FINDINGS:
                text.hint(body, context, f"Only the first {MOST_FINDINGS} are listed.")
        if report.repairs:
            _draw_repairs(layout, context, report.repairs)
        if report.set_objects or report.left_out_of_set:
            _draw_set(layout, context, report)
        _draw_figures(layout.column(align=True), context, object_settings(obj), report)


def grouped(findings: list[Finding]) -> list[list[Finding]]:
    """Group the findings of one fault in several bones, and put first what a button can mend."""
    groups: dict[tuple[object, ...], list[Finding]] = {}
    for own in findings:
        groups.setdefault((own.kind, own.first_frame, own.last_frame, own.fix), []).append(own)
    return sorted(groups.values(), key=lambda group: group[0].kind not in REMEDIES)


def _count_fitting(context: Context, findings: list[list[Finding]]) -> int:
    """Return how many findings fit in their share of the sidebar."""
    rows = OPEN_SHARE * region_of(context).height / (ROW * preferences_of(context).system.ui_scale)
    for count, group in enumerate(findings):
        words = f"{_problems(group)}\n{text.sentence(group[0].fix)}"
        buttons = 1 + (group[0].kind in REMEDIES)
        rows -= buttons + 1 + text.LINE * len(text.lines_of(context, words, text.BOX))
        if rows < 0:
            return count
    return len(findings)


def _problems(group: list[Finding]) -> str:
    return "\n".join(dict.fromkeys(text.sentence(own.problem) for own in group))


def _verdict(report: RunReport, count: int) -> str:
    done = ("Optimized" if report.optimized else "Checked") + " as a loop" * report.loop
    if not count and not report.converged:
        return f"{done}: unfinished"
    return f"{done}: {count or 'no'} problem{'s' * (count != 1)}"


def _draw_finding(layout: UILayout, context: Context, group: list[Finding]) -> None:
    box, finding = layout.box().column(), group[0]
    first, last = finding.first_frame, finding.last_frame
    label = f"Frame{'s' * (first != last)} {text.frame_span(first, last)}"
    inside = first - 0.5 <= timing.current_frame(scene_of(context)) <= last + 0.5
    button(box, "spacetime.go_to_frame", {"frame": (first + last) / 2}, text=label, depress=inside)
    text.paragraph(box, context, _problems(group), inset=text.BOX)
    if finding.fix:
        text.hint(box, context, text.sentence(finding.fix), inset=text.BOX)
    if finding.kind in REMEDIES:
        operator, icon = REMEDIES[finding.kind]
        box.operator(operator, icon=icon)


def _draw_repairs(layout: UILayout, context: Context, repairs: list[Finding]) -> None:
    header, body = layout.panel("spacetime_repairs", default_closed=True)
    header.label(text=f"{len(repairs)} Cleaned Up")
    if body:
        for repair in repairs[:MOST_FINDINGS]:
            _draw_finding(body, context, [replace(repair, fix="")])


def _draw_set(layout: UILayout, context: Context, report: RunReport) -> None:
    header, body = layout.panel("spacetime_set", default_closed=True)
    header.label(text=f"{len(report.set_objects)} in the Set")
    if body and report.set_objects:
        text.paragraph(body, context, listed(report.set_objects))
    if body and report.left_out_of_set:
        reason = "Left out as foliage, for changing shape, or for having your poses deep inside"
        text.hint(body, context, f"{reason}: {listed(report.left_out_of_set)}.")


def _draw_figures(
    layout: UILayout, context: Context, settings: SpacetimeObject, report: RunReport
) -> None:
    if report.mass:
        _figure(layout, "Mass", f"{text.rounded(report.mass)} kg")
    if not report.height:
        return
    _height(layout, "Height", report.height, "GREASEPENCIL")
    if _differs(report.modelled_height, report.height):
        _figure(layout, "Modelled", f"{text.rounded(report.modelled_height or 0)} m")
        if report.gravity:
            _figure(layout, "Gravity", f"{text.rounded(report.gravity)} units/s²")
    if _differs(report.implied_height, report.height):
        _height(layout, "Keys Imply", report.implied_height or 0, "IMPORT")
    if settings.size_mode == "CUSTOM":
        layout.separator()
        row = layout.row(align=True)
        row.use_property_split = False
        row.prop(settings, "real_height")
        row.prop_enum(settings, "size_mode", "AUTO", text="", icon="X")
        if not math.isclose(settings.real_height, report.height, rel_tol=1e-3):
            text.hint(layout, context, "The next run will use this height.")


def _differs(height: float | None, solved: float) -> bool:
    return bool(height and not 1 / NOTICEABLE_RATIO < height / solved < NOTICEABLE_RATIO)


def _figure(layout: UILayout, name: str, value: str) -> UILayout:
    split = layout.split(factor=0.4)
    left = split.row()
    left.alignment, left.active = "RIGHT", False
    left.label(text=name)
    right = split.row(align=True)
    right.label(text=value)
    return right


def _height(layout: UILayout, name: str, metres: float, icon: Icon) -> None:
    row = _figure(layout, name, f"{text.rounded(metres)} m")
    button(row, "spacetime.set_height", {"height": metres}, text="", icon=icon, emboss=False)


CLASSES = (SPACETIME_PT_optimize_report,)

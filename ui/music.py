"""The Perform Score panel."""

from bpy.types import Context, UILayout

from ..operators.optimize import preload
from ..scene.context import scene_of
from ..scene.settings.music import music_settings
from .base import SidebarPanel, layout_of
from .text import paragraph


def _fields(layout: UILayout, context: Context, *names: str) -> None:
    column = layout.column(align=len(names) > 1)
    column.use_property_split, column.use_property_decorate = True, False
    for name in names:
        column.prop(music_settings(scene_of(context)), name)


class SPACETIME_PT_music(SidebarPanel):
    bl_label = "Perform Score"
    bl_order = 40
    bl_options = {"DEFAULT_CLOSED"}  # noqa: RUF012

    def draw(self, context: Context) -> None:
        preload.start()
        layout = layout_of(self)
        settings = music_settings(scene_of(context))
        layout.row().prop(settings, "source", expand=True)
        _fields(layout, context, "filepath" if settings.source == "FILE" else "text")
        _fields(layout, context, "sound")
        _fields(layout, context, "launchers")
        row = layout.row(align=True)
        row.scale_y = 1.6
        row.operator("spacetime.perform_score", icon="PLAY_SOUND")
        row.operator("spacetime.clear_performance", text="", icon="TRASH")
        if settings.summary:
            paragraph(layout, context, settings.summary, "INFO")
        for warning in settings.warnings:
            paragraph(layout, context, warning.name, "ERROR")
        if settings.missed:
            layout.template_list(
                "UI_UL_list",
                "spacetime_missed",
                settings,
                "missed",
                settings,
                "missed_index",
                rows=3,
            )


class _Section(SidebarPanel):
    bl_parent_id = "SPACETIME_PT_music"
    bl_options = {"DEFAULT_CLOSED"}  # noqa: RUF012
    groups: tuple[str, ...] = ()

    def draw(self, context: Context) -> None:
        assert self.layout is not None
        for group in self.groups:
            _fields(self.layout, context, *group.split())


class SPACETIME_PT_music_excerpt(_Section):
    bl_label = "Excerpt"
    groups = ("midi_tracks", "start end", "lead_in")


class SPACETIME_PT_music_stage(_Section):
    bl_label = "Stage"
    groups = ("targets", "tracks", "reload", "shortest_flight longest_flight")


class SPACETIME_PT_music_ring(_Section):
    bl_label = "Ring"
    groups = ("ring_frequency ring_damping ring_depth",)


CLASSES = (
    SPACETIME_PT_music,
    SPACETIME_PT_music_excerpt,
    SPACETIME_PT_music_stage,
    SPACETIME_PT_music_ring,
)

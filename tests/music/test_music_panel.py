"""The Perform Score panel, in a real window."""

import bpy


def perform_with_too_few_launchers(ui):
    from spacetime_motion.ui import music

    for panel in music.CLASSES[::-1]:
        bpy.utils.unregister_class(panel)
    for panel in music.CLASSES:  # open, and in a tab of its own
        panel.bl_options, panel.bl_category = set(), "Score"
        bpy.utils.register_class(panel)
    bpy.ops.spacetime.add_example(name="MUSIC")
    settings = bpy.context.scene.spacetime_music
    settings.launchers, settings.reload = 1, 0.3
    yield from ui.open_sidebar("Score")
    yield from ui.click("spacetime.perform_score")
    yield from ui.wait_until(lambda: len(settings.missed))
    settings.missed_index = 1
    yield from ui.screenshot("too_few")
    return [settings.warnings[0].name, bpy.context.scene.frame_current - settings.missed[1].frame]


def test_the_button_reports_missed_notes(window):
    warning, frames_from_the_note = window.run(perform_with_too_few_launchers)
    assert "2 launchers would do" in warning
    assert frames_from_the_note == 0

"""Launchers play a short tune. Edit its score in the Text Editor and press Perform Score."""

import bpy
from bpy.types import Context, Object

from ..context import scene_of
from ..settings.music import music_settings
from . import building

LABEL = "Music"

SCORE = """\
// "Lob and Catch", written for Spacetime Motion.
rtsetparams(44100, 2)
load("MMODALBAR")

eighth = 0.22
first = 1.5    // leaves time to see the first shots

float strike(float step, float key, float loudness) {
    MMODALBAR(first + step * eighth, 1, 20000 * loudness, cpsmidi(key), 0.4, 0.4, 0)
    return 0
}

// MIDI numbers, eight to a bar. 0 is a rest.
tune = {
    67,  0, 72, 74,   76,  0, 74, 72,
    69,  0, 72,  0,   76, 74,  0,  0,
    65, 69, 72, 77,   76,  0, 72, 69,
    71,  0, 74,  0,   67,  0,  0,  0,
    67,  0, 72, 74,   76,  0, 79, 76,
    77,  0, 74,  0,   69, 72,  0,  0,
    79, 77, 76, 74,   72, 71, 69, 71
}
bass = { 48, 57, 53, 55, 48, 53, 55 }

for (step = 0; step < len(tune); step += 1) {
    if (tune[step] > 0)
        strike(step, tune[step], step % 4 == 0 ? 0.9 : 0.5)
    if (step % 4 == 0)
        strike(step, bass[trunc(step / 8)] + (step % 8 == 4 ? 7 : 0), 0.7)
}

chord = { 48, 55, 64, 72 }
for (i = 0; i < len(chord); i += 1)
    strike(len(tune), chord[i], 1)
"""


def build(context: Context) -> Object:
    from ..music import owned, perform  # kept out of the add-on's start-up

    scene = scene_of(context)
    settings = music_settings(scene)
    perform.clear_performance(scene)
    for name in settings.bl_rna.properties.keys()[1:]:
        settings.property_unset(name)
    building.set_timing(scene, 1, 250, fps=30)
    settings.source = "TEXT"
    settings.text = bpy.data.texts.new("Lob and Catch.sco")
    settings.text.from_string(SCORE)
    perform.perform_score(scene)
    machinery = owned.collections(scene)[owned.LAUNCHERS].objects
    return next(obj for obj in machinery if obj.animation_data)

"""Moves the working copy's keys as Free Timing has chosen. Tags stay in the source's time."""

from dataclasses import replace

from ...solver.arrays import Floats
from . import time_warps
from .inputs import Inputs


def retime(inputs: Inputs, old: Floats, new: Floats) -> Inputs:
    """Move every key of the playing action, record how, and return the inputs as they then are."""
    playback, warp = inputs.playback, time_warps.TimeWarp(old, new)
    for curve in playback.fcurves(playback.action):
        time_warps.move_keys(curve, lambda own: playback.to_action(warp(playback.to_scene(own))))
    time_warps.record_free_timing(playback.action, warp)
    playback.obj.update_tag(refresh={"TIME"})
    return replace(inputs, keying=inputs.keying.retimed(warp))

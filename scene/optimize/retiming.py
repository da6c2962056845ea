"""A result whose keys were moved in time. Tags and edits stay in the source's time."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from ..animation import actions
from ..animation.playback import Playback
from .edits import Edit


def _warped(frames: Floats, old: Any, new: Any) -> Floats:
    return frames + np.interp(frames, old, np.subtract(new, old))


def retime(playback: Playback, old: Floats, new: Floats) -> None:
    """Move every key of the playing action, and record how."""
    action = playback.action
    for curve in playback.fcurves(action):
        for attribute in ("co", "handle_left", "handle_right"):
            points = actions.read_key_points(curve, attribute)
            points[:, 0] = playback.to_action(_warped(playback.to_scene(points[:, 0]), old, new))
            curve.keyframe_points.foreach_set(attribute, points.astype(np.float32).ravel())
        curve.update()
    action.spacetime.retimed = json.dumps([old.tolist(), new.tolist()])
    playback.obj.update_tag(refresh={"TIME"})


def in_source_time(action: Any, frames: Floats) -> Floats:
    """Scene frames of an action, as they were before it was retimed."""
    if not action.spacetime.retimed:
        return frames
    old, new = json.loads(action.spacetime.retimed)
    return _warped(frames, new, old)


def edit_in_source_time(playback: Playback, result: Any, edit: Edit) -> Edit:
    def back(frames: Floats) -> Floats:
        return playback.to_action(in_source_time(result, playback.to_scene(frames)))

    return replace(
        edit, keyed=np.c_[back(edit.keyed[:, 0]), edit.keyed[:, 1]], removed=back(edit.removed)
    )

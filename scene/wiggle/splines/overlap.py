"""One complex spline that drives many channels (Kass and Anderson, section 7).

Each channel plays it with an amplitude and a phase lag of its own.
"""

from dataclasses import replace

import numpy as np

from ....solver import wiggle
from ....solver.arrays import Floats
from ....solver.errors import InputError
from ...settings.wiggle import WiggleModifier
from ..channels import targets
from ..channels.properties import Channel, transform_paths
from ..channels.timeline import Timeline, merged, whole_frames
from ..nla.offsets import Offsets
from ..nla.source import Source
from . import curve_wiggle, pins


def solve(offsets: Offsets, modifier: WiggleModifier) -> None:
    """Add the offsets of an overlap or of a learned oscillation."""
    source = offsets.source
    control = targets.control(modifier)
    curves = source.curves_of(control)
    if not curves:
        return
    gains = _gains(source, modifier)
    poses = {c: pins.find(modifier, source.curves_of(c), source.rate) for c in gains}
    keyed = np.concatenate([np.zeros(0), *(pose.frames for pose in poses.values())])
    line = curve_wiggle.spline_timeline(source, modifier, curves, keyed)
    _, rest, result = curve_wiggle.solve_channel(source, modifier, control, line)
    swing: Floats = result - rest
    if line.loop is None and (keyed < line.frames[0] - 1).any():
        line, lead = _started_earlier(line, keyed, source.rate)
        swing, rest = np.pad(swing, (lead, 0), "edge"), np.pad(rest, (lead, 0), "edge")

    for (path, index), gain in gains.items():
        # The equilibrium has no phase, so it moves each channel by its plain amplitude.
        motion = (swing[:, None] * gain[0]).real + rest[:, None] * gain[1].real
        keys = poses[path, index].on(line)
        keys = replace(keys, value=np.zeros((len(keys.index), motion.shape[1])))
        periodic = line.loop is not None
        motion = wiggle.meet_keys(line.times, line.spring, keys, motion, periodic=periodic)
        motion = motion * line.influence[:, None]
        if index < 0:
            offsets.add_turn(path, line, motion, offsets.shown(path, line.frames))
        elif motion.any():
            offsets.add((path, index), line, motion)


def _gains(source: Source, modifier: WiggleModifier) -> dict[Channel, Floats]:
    """Return each channel's complex gain on the swing and gain on the equilibrium, (2, axes)."""
    gains: dict[Channel, Floats] = {}
    for entry in modifier.channels:
        amplitude, lag = entry.amplitude, entry.lag
        if 0 <= entry.mode < len(modifier.modes):
            mode = modifier.modes[entry.mode]
            amplitude, lag = amplitude * mode.amplitude, lag + mode.lag
        path, index, axis = entry.data_path, entry.index, 0
        if targets.is_bone(entry):
            path, index = transform_paths(targets.bone_of(source.owner, entry))[1], -1
        prop = source.prop(path)
        if not prop.is_float or index >= prop.size or (index < 0 and not prop.rotation_mode):
            raise InputError(f"{path}[{index}] is not a float channel. Remove it from the list")
        if index < 0 or prop.is_quaternion:
            index, axis = -1, "XYZ".index(entry.axis)
        gain = gains.setdefault((path, index), np.zeros((2, 3 if index < 0 else 1), complex))
        steady = amplitude * np.cos(lag) if entry.mode >= 0 else amplitude
        gain[:, axis] += amplitude * np.exp(-1j * lag), steady
    return gains


def _started_earlier(line: Timeline, keyed: Floats, rate: float) -> tuple[Timeline, int]:
    """Return the timeline lengthened back to the first keyed pose, and the samples added."""
    start = line.frames[0] - 0.5
    lead = merged(whole_frames(keyed.min(), start), keyed[keyed < start])
    frames = np.concatenate([lead, line.frames])
    frequency, damping, influence = (
        np.pad(values, (len(lead), 0), "edge")
        for values in (line.spring.frequency, line.spring.damping, line.influence)
    )
    frequency[: len(lead)] = np.minimum(frequency[0], rate / 4)
    return Timeline(frames, frames / rate, wiggle.Spring(frequency, damping), influence, None), len(
        lead
    )

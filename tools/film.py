"""Plays strips side by side as a looping GIF, drawn as `pictures` draws them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from ..solver.arrays import Floats
from . import pictures

_COLOURS = 48
_HOLD = 600  # milliseconds on the first and the last frame


def write(
    strips: Sequence[pictures.Strip],
    path: Path,
    frame_milliseconds: int,
    width: int = 880,
    floor: float | None = None,
) -> None:
    """Write every captured frame, seen along +X. Trails grow as the motion plays."""
    stage = pictures.Stage(strips, (1, 0, 0), 0.0, len(strips), width, floor, lettering=width / 56)
    frames = list(strips[0].motion.moving)

    def at(strip: pictures.Strip, count: int) -> pictures.Strip:
        shown: dict[float, Floats] = {frame: strip.motion.moving[frame] for frame in frames[:count]}
        motion, trails = replace(strip.motion, moving=shown), [own[:count] for own in strip.trails]
        return replace(
            strip, motion=motion, shown=frames[count - 1 : count], keys=(), trails=trails
        )

    sheets = [stage.sheet([at(own, n + 1) for own in strips]) for n in range(len(frames))]
    # One palette for all, so that the file holds only what changes from frame to frame.
    everything = Image.fromarray(np.vstack([np.asarray(own) for own in sheets[::4]]))
    palette = everything.quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    first, *others = (own.quantize(palette=palette, dither=Image.Dither.NONE) for own in sheets)
    durations = [_HOLD, *[frame_milliseconds] * (len(frames) - 2), _HOLD]
    first.save(path, save_all=True, append_images=others, duration=durations, loop=0, optimize=True)

"""Where targets and tracks go. The audience is toward −Y, and the launchers are behind."""

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from .launcher import WIDTH, Lane
from .notes import Sound

HEIGHT = 0.8  # of the lowest target above the floor
_ROW = 24  # targets
_BAR_SPACING, _DRUM_SPACING = 0.22, 0.36
_ROW_STEP = np.array([0.0, 0.62, 0.14])
_RANGE = 2.4  # from the rearmost target to the first track
_TRACK_STEP = np.array([0.0, 0.6, 0.25])
_PER_TRACK = 4
_LANE = 1.2  # the least track for each launcher


def place_targets(sounds: list[Sound], taken: Floats) -> Floats:
    """Return a place for each sound, in rows in front of the points `taken`, (sounds, 3).

    The rows rise toward the back, with drums in front and pitch rising to the right. `sounds` has
    the pitches first, in order.
    """
    places, row = np.zeros((len(sounds), 3)), 0
    for is_drum, spacing in ((True, _DRUM_SPACING), (False, _BAR_SPACING)):
        members = np.flatnonzero([bool(sound.kit) == is_drum for sound in sounds])
        rows = int(np.ceil(len(members) * spacing / (_ROW * _BAR_SPACING) - 1e-9))
        for chunk in np.array_split(members, rows) if rows else ():
            places[chunk] = row * _ROW_STEP + (0, 0, HEIGHT)
            places[chunk, 0] = (np.arange(len(chunk)) - (len(chunk) - 1) / 2) * spacing
            row += 1
    if len(taken):
        low, high = taken.min(axis=0), taken.max(axis=0)
        places += ((low[0] + high[0]) / 2, low[1] - row * _ROW_STEP[1], low[2] - HEIGHT)
    return places


def floor_under(strikes: Floats) -> float:
    """Return the floor's height: the world's ground, if the targets stand a little above it."""
    lowest = float(strikes[:, 2].min())
    return 0.0 if 0.2 <= lowest <= 3.0 else lowest - HEIGHT


def place_tracks(strikes: Floats, launchers: int) -> Floats:
    """Return the ends of the lines that the pivots travel, (tracks, 2, 3)."""
    count = -(-launchers // _PER_TRACK)
    low, high = strikes.min(axis=0), strikes.max(axis=0)
    half = max(high[0] - low[0] + 1.0, -(-launchers // count) * _LANE, 3.0) / 2
    middle = np.array([(low[0] + high[0]) / 2, high[1] + _RANGE, high[2] - 0.2])
    middle[2] = max(middle[2], floor_under(strikes) + 0.5)
    middles = middle + np.arange(count)[:, None] * _TRACK_STEP
    return middles[:, None] + np.array([[-half, 0, 0], [half, 0, 0]])


def capacity(tracks: Floats) -> Ints:
    """Return how many launchers fit on each track, with a little room to move."""
    return (np.linalg.norm(tracks[:, 1] - tracks[:, 0], axis=1) / (WIDTH * 1.01)).astype(int)


def divide(tracks: Floats, launchers: int) -> list[Lane]:
    """Return a lane for each launcher. Longer tracks get more of them."""
    room = capacity(tracks)
    if launchers > room.sum():
        raise InputError(
            f"The tracks have room for {room.sum()} launchers, not {launchers}, as each takes "
            f"{WIDTH:g} m. Lengthen a track or add one"
        )
    lengths = np.linalg.norm(tracks[:, 1] - tracks[:, 0], axis=1)
    counts = np.zeros(len(tracks), int)
    for _ in range(launchers):
        counts[np.argmax(lengths / (counts + 1) * (counts < room))] += 1
    return [
        Lane(
            start + (end - start) * (index + 0.5) / count,
            (end - start) / length,
            (length / count - WIDTH) / 2,
        )
        for (start, end), length, count in zip(tracks, lengths, counts, strict=True)
        for index in range(count)
    ]

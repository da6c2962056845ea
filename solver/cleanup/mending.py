"""Mends a clip's baked channels, and names each repair."""

from collections.abc import Generator, Sequence

import numpy as np

from ..arrays import Floats, Mask
from ..findings import Finding
from ..listing import listed
from ..planning.clip import runs_of
from . import glitches, noise
from .channel import Channel
from .glitches import Glitch
from .smoothing import filled

FEWEST_SAMPLES = 2 * glitches.AROUND + 2
MOST_NAMED = 3  # bones in one message
MOST_AT_ONCE = 2  # joints of a clip made by hand; where more jump together, that is a pose
LONE_NOISE = 3.0  # times more that a joint has to jitter, where the others do not
Mending = Generator[None, None, tuple[list[Channel], list[Finding]]]


def mend(channels: Sequence[Channel], frames: Floats, rate: float) -> Mending:
    """Return the channels without gaps, glitches and jitter, and what was done to them.

    `frames` are those of the samples, and `rate` is in samples a second. It yields to pause.
    """
    repairs = _Repairs(list(channels), frames, rate)
    repairs.fill_gaps()
    if len(frames) >= FEWEST_SAMPLES:
        yield
        is_captured = noise.is_captured(repairs.channels, rate)
        repairs.drop_calibration(is_captured)
        yield from repairs.mend_glitches(is_captured)
        yield from repairs.denoise(is_captured)
    return repairs.channels, sorted(repairs.notes, key=lambda note: note.first_frame)


class _Repairs:
    def __init__(self, channels: list[Channel], frames: Floats, rate: float) -> None:
        self.channels, self._frames, self._rate = channels, frames, rate
        self.notes: list[Finding] = []

    def fill_gaps(self) -> None:
        names: dict[tuple[int, int], list[str]] = {}
        for index, channel in enumerate(self.channels):
            lost = np.isnan(channel.values.sum(1))
            if lost.all():
                rest = np.eye(4)[0] if channel.turns else np.zeros(3)
                self.channels[index] = channel.with_values(np.tile(rest, (len(lost), 1)))
            elif lost.any():
                self._fill(index, lost)
            for run in runs_of(lost):
                names.setdefault(run, []).append(channel.name)
        for run, own in names.items():
            named = listed(own, MOST_NAMED)
            self._note("GAP", run, 0.0, f"NaN values of {named} were interpolated")

    def drop_calibration(self, is_captured: bool) -> None:
        if count := glitches.calibration_samples(self.channels, is_captured):
            for index, channel in enumerate(self.channels):
                if channel.moves:
                    self._fill(index, np.arange(len(self._frames)) < count)
            done = "a calibration T-pose was replaced by a lead into the motion"
            self._note("T_POSE", (0, count - 1), 0.0, done)

    def mend_glitches(self, is_captured: bool) -> Generator[None, None, None]:
        by_run: dict[tuple[int, int], list[tuple[int, Glitch]]] = {}
        for index, channel in enumerate(self.channels):
            if channel.moves and (is_captured or not channel.is_small):  # a blink is no spike
                for glitch in glitches.find_glitches(channel, self._rate, is_captured):
                    by_run.setdefault((glitch.first, glitch.last), []).append((index, glitch))
                yield
        for run, found in by_run.items():
            if len(found) > MOST_AT_ONCE and not is_captured:
                continue
            for index, glitch in found:
                values = self.channels[index].values.copy()
                values[glitch.first : glitch.last + 1] = glitch.mended
                self.channels[index] = self.channels[index].with_values(values)
            turns = [glitch.size for index, glitch in found if self.channels[index].turns]
            size = max(turns, default=0.0)
            kind = "FLIP" if size > glitches.LEAST_FLIP else "SPIKE"
            what = f"a {kind.lower()}" + (f" of {np.degrees(size):.0f}°" if turns else "")
            names = listed((self.channels[index].name for index, _ in found), MOST_NAMED)
            self._note(kind, run, size, f"{what} in {names} was taken out")

    def denoise(self, is_captured: bool) -> Generator[None, None, None]:
        moving = [index for index, channel in enumerate(self.channels) if channel.moves]
        joints = [index for index in moving if self.channels[index].turns]
        places = [index for index in moving if index not in joints]
        yield from self._smooth(places, "the locations")
        if not (yield from self._smooth(joints, "the joints")) and is_captured:
            for index in [index for index in joints if noise.is_steady(self.channels[index])]:
                yield from self._smooth([index], listed([self.channels[index].name]), LONE_NOISE)

    def _smooth(
        self, indices: list[int], where: str, times: float = 1.0
    ) -> Generator[None, None, bool]:
        """Smooth channels if their noise is so many times noticeable, and return whether it is."""
        found = noise.noticeable_noise([self.channels[i] for i in indices], self._rate, times)
        yield
        if found is None:
            return False
        for index in indices:
            self.channels[index] = noise.denoised(self.channels[index], found, self._rate)
            yield
        size = found.level if self.channels[indices[0]].turns else 0.0
        what = f"jitter of {np.degrees(size):.1f}°" if size else "jitter"
        self._note("JITTER", (0, len(self._frames) - 1), size, f"{what} in {where} was taken out")
        return True

    def _fill(self, index: int, missing: Mask) -> None:
        channel = self.channels[index]
        known = channel.with_values(np.where(missing[:, None], np.nan, channel.values))
        self.channels[index] = channel.with_values(filled(known.values, missing, self._rate))

    def _note(self, kind: str, run: tuple[int, int], size: float, done: str) -> None:
        self.notes.append(repair(kind, self._frames[run[0]], self._frames[run[1]], size, done))


def repair(kind: str, first_frame: float, last_frame: float, size: float, done: str) -> Finding:
    """Return the record of a repair."""
    return Finding.of(kind, first_frame, last_frame, size, done, "Turn off Clean Up to keep it")

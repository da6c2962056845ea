"""Keeps the preview of one object, and of those that are solved with it, up to date."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.planning import solving
from ...solver.planning.tags import FreeTime
from ...solver.planning.windows import Outline
from ...solver.spacetime.pauses import finished, showing
from ...solver.spacetime.solution import apart
from ...solver.spacetime.warm_start import Edit, NeedsMoreFrames, WarmStart
from ..optimize import landings
from ..optimize.cleaning import replanted
from ..optimize.time_warps import TimeWarp
from . import curves
from .curves import EVERY_FRAME, FrameSpan
from .gathering import Gathered, Wanted, gather
from .looking import Look, look_at
from .rehearsal import Rehearsal
from .rereading import OutOfTime, Rereader
from .shown import Shown
from .dry_run import DryRun

TOLERANCE = 1.5e-3  # sizes
LEAST_STEP, HURRIED_STEP = 1e-3, 5e-3  # sizes; a solve stops after a shorter one
CONTEXT_SPANS = 2  # from pose to pose, that are planned on each side of the changed frames
SMALL_PROBLEM = 5000  # samples × coordinates²
Steps = Generator[None, None, None]


@dataclass(frozen=True)
class _Solved:
    gathered: Gathered
    outcome: solving.Outcome
    shown: Shown  # with every bone riding on its body


class Session:
    """Each step leaves the scene as it was, and the steps may be dropped at any pause."""

    def __init__(self, count: int) -> None:
        self.shown: list[Shown] = []  # of each object of the cast
        self.is_afresh = False  # the last solve was the very one that Optimize Motion makes
        self._readers = [Rereader() for _ in range(count)]
        self._solved_looks: list[Look] = []
        self._solved: list[_Solved] = []
        self._warm = WarmStart()
        self._outline: Outline | None = None
        self._spans = CONTEXT_SPANS
        self._timing: tuple[list[Look], TimeWarp] | None = None  # that Free Timing has chosen
        self._unrehearsed: FrameSpan | None = None

    @property
    def looks(self) -> list[Look]:
        """What `is_outdated` last saw."""
        return [reader.look for reader in self._readers if reader.look]

    @property
    def needs_rehearsal(self) -> bool:
        """Whether some bones are only where they would be if they rode rigidly on the body."""
        return self._unrehearsed is not None

    def is_outdated(self, run: DryRun, keys_only: bool = False) -> bool:
        """Look at the scene, and return whether it has changed since the last solve."""
        run.evaluate()
        for reader, obj in zip(self._readers, run.objects, strict=True):
            reader.notice(look_at(run.scene, obj, reader.look, keys_only))
        return self.looks != self._solved_looks

    def solve(
        self, run: DryRun, hurried: bool = False, afresh: bool = False, patience: float = math.inf
    ) -> Generator[None, None, bool]:
        """Try to solve what `is_outdated` has just seen. Return False if that takes another try.

        Only the first step uses Blender's data, and it samples for `patience` seconds at most. In
        a hurry the rig is kept wherever it can be. `afresh` solves as Optimize Motion does.
        """
        looks, earlier = self.looks, self._solved
        afresh |= not self._solved_looks
        timing = self._timing[1] if self._timing and self._timing[0] == looks else None
        outline = None if afresh or timing else self._outline
        wanted = Wanted(outline, self._unrehearsed, self._spans, timing, hurried, patience)
        try:
            cast = gather(run, self._readers, wanted)
        except OutOfTime:
            return False
        first = cast[0].reading
        if any(own.reading.clip.tagged(FreeTime) for own in cast) and not timing:
            _require_one_figure(cast)
            found = yield from solving.retime(first.clip, first.options)
            self._timing = looks, TimeWarp(found.old, found.new)
            return False
        if len(cast) == 1 and not cast[0].is_part:
            cast = [replace(cast[0], reading=(yield from replanted(first, cast[0].repairs)))]
        least_step = HURRIED_STEP if hurried else LEAST_STEP
        edit = Edit(TOLERANCE, self._readers[0].restated, cast[0].is_part, least_step)
        afresh |= not cast[0].is_part and self._gains_little(cast, hurried)
        warm = WarmStart() if afresh else self._warm.after(edit)
        try:
            outcomes = yield from _solving(cast, warm)
        except NeedsMoreFrames:
            self._spans *= 2
            return False
        if self.looks != looks or self._solved is not earlier:  # a script has been here meanwhile
            return False
        changed = self._changed_frames(cast, outcomes, warm)
        self._show(cast, outcomes, changed)
        if cast[0].is_part and self._outline:
            self._outline = self._outline.spliced(outcomes[0].plan, warm.window)
        else:
            is_alone = len(cast) == 1 and not timing and not landings.may_land(first)
            self._outline = Outline.of(first.clip, outcomes[0].plan) if is_alone else None
        for reader in self._readers:
            reader.take_as_solved()
        self._solved_looks, self._warm, self._spans = looks, warm, CONTEXT_SPANS
        self.is_afresh = afresh
        return True

    def rehearse(self, run: DryRun) -> Steps:
        """Have Blender pose the rig on the frames that have been solved since it last did.

        Every step uses Blender's data, so drop the steps if the session becomes outdated.
        """
        for number, solved in enumerate(self._solved if self._unrehearsed else ()):
            gathered, whole, part = solved.gathered, self.shown[number], solved.shown
            if gathered.needs_rehearsal:
                rows = _rows_in(part.frames, self._unrehearsed)
                reading = run.rebound(gathered.reading, run.objects[number])
                rehearsal = Rehearsal(reading, solved.outcome.plan, gathered.finish, run.kept)
                known = whole.solved[whole.rows_of(part)]
                world = yield from rehearsal.rehearsed(solved.outcome.to_world, known, rows)
                self.shown[number] = whole.spliced(replace(part, solved=world), rows)
        self._unrehearsed = None

    def catch_up(self, run: DryRun) -> None:
        """Bring the motions up to date, with no pauses."""
        if self.is_outdated(run):
            while not finished(self.solve(run)):
                pass
        finished(self.rehearse(run))

    def _gains_little(self, cast: list[Gathered], hurried: bool) -> bool:
        """Return whether to solve afresh would take hardly longer than to start from the last."""
        samples, coordinates = cast[0].reading.clip.keyed.shape
        everywhere = self._readers[0].restated == EVERY_FRAME and not hurried
        return everywhere or len(cast) > 1 or samples * coordinates**2 < SMALL_PROBLEM

    def _changed_frames(
        self, cast: list[Gathered], outcomes: list[solving.Outcome], warm: WarmStart
    ) -> FrameSpan | None:
        """Return the frames on which the keyed or the solved motion may differ from the last."""
        reader, clip = self._readers[0], outcomes[0].plan.clip
        earlier = self._warm.solutions()[-1] if self._warm.solutions() else None
        if len(cast) > 1 or not earlier or reader.restated == EVERY_FRAME:
            return EVERY_FRAME
        changed = curves.joined(reader.resampled, reader.restated)
        if cast[0].is_part:
            moved = clip.frames[warm.window]
        elif np.array_equal(earlier.frames, clip.frames):
            before = earlier.solved.to_world(clip.skeleton.parents)
            stirs = apart(before, outcomes[0].to_world, clip.size) > 1e-9
            moved = clip.frames[np.convolve(stirs, np.ones(3))[1:-1] > 0]
        else:
            return EVERY_FRAME
        return curves.joined(changed, (moved[0], moved[-1]) if len(moved) else None)

    def _show(
        self, cast: list[Gathered], outcomes: list[solving.Outcome], changed: FrameSpan | None
    ) -> None:
        self._solved, shown = [], []
        for number, (gathered, outcome) in enumerate(zip(cast, outcomes, strict=True)):
            part = gathered.shown(outcome)
            self._solved.append(_Solved(gathered, outcome, part))
            if gathered.is_part or changed != EVERY_FRAME:
                part = self.shown[number].spliced(part, _rows_in(part.frames, changed))
            shown.append(part)
            if gathered.needs_rehearsal:
                self._unrehearsed = curves.joined(self._unrehearsed, changed)
        self.shown = shown


def _rows_in(frames: Floats, span: FrameSpan | None) -> slice:
    first, last = span or (np.inf, np.inf)
    return slice(int(np.searchsorted(frames, first)), int(np.searchsorted(frames, last, "right")))


def _require_one_figure(cast: list[Gathered]) -> None:
    if len(cast) > 1:
        raise InputError(
            "Free Timing works on one figure, not on a throw. "
            "Disable the Free Timing tag or the Hold tags"
        )


def _solving(cast: list[Gathered], warm: WarmStart) -> Generator[None, None, list[solving.Outcome]]:
    outcomes: list[solving.Outcome] = []
    clips = [(own.reading.clip, own.reading.options) for own in cast]
    for latest in solving.optimize_together(clips, warm):
        outcomes = latest or outcomes
        yield
    if not all(np.isfinite(outcome.to_world).all() for outcome in outcomes):
        raise InputError(
            "The solve broke down. Look for extreme values in the keys, masses and tags"
        )
    for number, own in enumerate(cast):
        outcomes[number] = yield from showing(
            None, landings.previewed(own.reading, outcomes[number])
        )
    return outcomes

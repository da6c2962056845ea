"""Keeps the preview of one object, and of those that are solved with it, up to date."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from ...solver.errors import InputError
from ...solver.planning import solving
from ...solver.planning.tags import FreeTime
from ...solver.planning.updates.shot import Shot
from ...solver.planning.updates.windows import Change, NeedsMoreFrames, NeedsWholeShot, solve_again
from ...solver.spacetime.pauses import finished, last_of, showing
from ..optimize import landings
from ..optimize.cleaning import replanted
from ..optimize.time_warps import TimeWarp
from .curves import EVERY_FRAME
from .dry_run import DryRun
from .gathering import Gathered, Wanted, gather
from .looking import Look, look_at
from .rehearsal import Rehearsal
from .rereading import OutOfTime, Rereader
from .shown import Shown

TOLERANCE = 1.5e-3  # sizes
LEAST_STEP, HURRIED_STEP = 2.5e-3, 5e-3  # sizes; a solve stops after a shorter one
MOST_STEPS = 4  # from the last solution. A harder edit may have several answers
CONTEXT_SPANS = (3, 6)  # from pose to pose, that are planned on each side of the changed frames
SMALL_PROBLEM = 5000  # samples × coordinates²


@dataclass(frozen=True)
class _Solved:
    """The samples of one object that were solved."""

    number: int  # in the cast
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
        self._shot: Shot | None = None
        self._parts_tried = 0  # of this edit
        self._timing: tuple[list[Look], TimeWarp] | None = None  # that Free Timing has chosen
        self._unrehearsed: list[_Solved] = []  # the oldest first

    @property
    def looks(self) -> list[Look]:
        """What `is_outdated` last saw."""
        return [reader.look for reader in self._readers if reader.look]

    @property
    def needs_rehearsal(self) -> bool:
        """Whether some bones are only where they would be if they rode rigidly on the body."""
        return bool(self._unrehearsed)

    @property
    def is_unrehearsed(self) -> bool:
        """Whether that is so on most frames."""
        count = sum(len(own.shown.frames) for own in self._unrehearsed)
        return 2 * count > sum(len(own.frames) for own in self.shown)

    def is_outdated(self, run: DryRun, keys_only: bool = False) -> bool:
        """Look at the scene, and return whether it has changed since the last solve."""
        run.evaluate()
        for reader, obj in zip(self._readers, run.objects, strict=True):
            reader.notice(look_at(run.scene, obj, reader.look, keys_only))
        return self.looks != self._solved_looks

    def catch_up(self, run: DryRun) -> None:
        """Bring the motions up to date, with no pauses."""
        if self.is_outdated(run):
            while not finished(self.solve(run)):
                pass
        finished(self.rehearse(run))

    def solve(
        self, run: DryRun, hurried: bool = False, afresh: bool = False, patience: float = math.inf
    ) -> Generator[None, None, bool]:
        """Try to solve what `is_outdated` has just seen. Return False if that takes another try.

        Only the first step uses Blender's data, and it samples for `patience` seconds at most. In
        a hurry the result may be centimetres off. `afresh` solves as Optimize Motion does.
        """
        looks, earlier = self.looks, self.shown
        timing = self._timing[1] if self._timing and self._timing[0] == looks else None
        shot, spans = None if afresh else self._shot, CONTEXT_SPANS[self._parts_tried :]
        wanted = Wanted(shot, spans[0] if spans else None, timing, hurried, patience)
        try:
            cast = gather(run, self._readers, wanted)
        except OutOfTime:
            return False
        if not cast:
            self._solved_looks = looks
            return True
        if any(own.reading.clip.tagged(FreeTime) for own in cast) and not timing:
            self._timing = looks, (yield from _free_timing(cast))
            return False
        if len(cast) > 1:
            clips = [(own.reading.clip, own.reading.options) for own in cast]
            shot = solved = None
            outcomes = yield from last_of(solving.optimize_together(clips))
        else:
            reading = yield from replanted(cast[0].reading, cast[0].repairs)
            cast = [replace(cast[0], reading=reading)]
            shot = shot if self._is_worth_resuming(cast[0], hurried) else None
            try:
                solved, outcome = yield from solve_again(
                    shot, reading.clip, reading.options, self._change(hurried)
                )
            except NeedsWholeShot as need:
                self._parts_tried += 1 if isinstance(need, NeedsMoreFrames) else len(CONTEXT_SPANS)
                return False
            outcomes = [outcome]
            solved = None if landings.may_land(reading) else solved  # a fall has no poses to end on
        if not all(np.isfinite(outcome.to_world).all() for outcome in outcomes):
            raise InputError(
                "The solve broke down. Look for extreme values in the keys, masses and tags"
            )
        for number, own in enumerate(cast):
            landing = landings.previewed(own.reading, outcomes[number])
            outcomes[number] = yield from showing(None, landing)
        if self.looks != looks or self.shown is not earlier:  # a script has been here meanwhile
            return False
        self._show(cast, outcomes)
        for reader in self._readers:
            reader.take_as_solved()
        self.is_afresh, self._shot = shot is None, solved
        self._solved_looks, self._parts_tried = looks, 0
        return True

    def rehearse(self, run: DryRun) -> Generator[None, None, None]:
        """Have Blender pose the rig on the frames that have been solved since it last did.

        Every step uses Blender's data, so drop the steps if the session becomes outdated.
        """
        earlier = self.shown
        shown = list(earlier)
        for solved in self._unrehearsed:
            reading = run.rebound(solved.gathered.reading, run.objects[solved.number])
            rehearsal = Rehearsal(reading, solved.outcome.plan, solved.gathered.finish, run.kept)
            world = yield from rehearsal.rehearsed(solved.outcome.to_world)
            shown[solved.number] = shown[solved.number].spliced(replace(solved.shown, solved=world))
        if self.shown is earlier:
            self.shown, self._unrehearsed = shown, []

    def _change(self, hurried: bool) -> Change:
        reader = self._readers[0]
        ending = (HURRIED_STEP, math.inf) if hurried else (LEAST_STEP, MOST_STEPS)
        return Change(reader.resampled, reader.restated, TOLERANCE, *ending)

    def _is_worth_resuming(self, gathered: Gathered, hurried: bool) -> bool:
        """Return False if to solve afresh would take hardly longer than to start from the last."""
        clip = gathered.reading.clip
        samples, coordinates = clip.keyed.shape
        is_small = samples * coordinates**2 < SMALL_PROBLEM
        everywhere = self._readers[0].restated == EVERY_FRAME and not hurried
        return clip.whole is not None or not (is_small or everywhere)

    def _show(self, cast: list[Gathered], outcomes: list[solving.Outcome]) -> None:
        shown = []
        for number, (read, outcome) in enumerate(zip(cast, outcomes, strict=True)):
            gathered = read.on(outcome.plan.clip.frames)
            part, is_part = gathered.shown(outcome), outcome.plan.clip.whole is not None
            shown.append(self.shown[number].spliced(part) if is_part else part)
            self._unrehearsed = [
                own
                for own in self._unrehearsed
                if own.number != number or (is_part and not part.rows_of(own.shown))
            ]
            if gathered.needs_rehearsal:
                self._unrehearsed.append(_Solved(number, gathered, outcome, part))
        self.shown = shown


def _free_timing(cast: list[Gathered]) -> Generator[None, None, TimeWarp]:
    if len(cast) > 1:
        raise InputError(
            "Free Timing works on one figure, not on a throw. "
            "Disable the Free Timing tag or the Hold tags"
        )
    found = yield from solving.retime(cast[0].reading.clip, cast[0].reading.options)
    return TimeWarp(found.old, found.new)

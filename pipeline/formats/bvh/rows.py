"""Reads the MOTION section of a BVH file, and puts new numbers into its text."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....solver.arrays import Floats, Mask
from ....solver.errors import InputError
from .. import limits
from ..importing import Needs
from .hierarchy import LARGEST, Hierarchy, quoted, refusal, to_number

_COUNT = re.compile(r"[\s;]*Frames\s*:?[ \t\xa0]*([0-9][0-9,.']{0,14})(?![^\s;])", re.IGNORECASE)
_STEP = re.compile(r"[\s;]*Frame[\s_]*Time\s*:?[ \t\xa0]*([^\s;]*)", re.IGNORECASE)
_LINE = re.compile(r"[^\r\n\x85\u2028\u2029]+")
_BETWEEN_SPACES = re.compile(r"[^\s;\0\x1a\ufeff]+")
_BETWEEN_COMMAS = re.compile(r"[^\s;,\0\x1a\ufeff]+")
_NOT_A_NUMBER = re.compile(r"[-+]?(nan(\(\w*\))?|1[.,]#[a-z]+0*)", re.IGNORECASE)  # as C prints it
_DECIMAL_COMMA = re.compile(r",(?=[0-9])")
_DECIMALS = 6  # of a new number, unless the old one has more


class _Line(NamedTuple):
    start: int
    end: int
    first: int  # the index of its first number among all the motion's
    length: int


@dataclass
class Rows:
    """The numbers of the motion, (frames, channels), and where each stands in the text.

    A value that the file gives as NaN or infinite is NaN.
    """

    text: str
    values: Floats
    frame_time: float | None
    warnings: list[str]
    lines: list[_Line]
    words: re.Pattern[str]
    count_span: tuple[int, int] | None  # of the number of frames, where that is wrong
    cut_at: int | None  # where a last row begins that is incomplete

    @property
    def has_decimal_commas(self) -> bool:
        found = _DECIMAL_COMMA.search(self.text, self.lines[0].start)
        return self.words is _BETWEEN_SPACES and found is not None

    def rewritten(self, values: Floats, changed: Mask) -> str:
        """Return the text with the changed numbers replaced, and all else to the letter.

        Only decimal commas in the rows become points, which is what other readers expect.
        """
        text, flat_values, flat_changed = self.text, values.ravel(), changed.ravel()
        if self.has_decimal_commas:
            start = self.lines[0].start
            text = text[:start] + _DECIMAL_COMMA.sub(".", text[start:])
        pieces, done = [], 0
        if self.count_span:
            pieces += [text[: self.count_span[0]], str(len(values))]
            done = self.count_span[1]
        for start, end, first, count in self.lines:
            columns = np.flatnonzero(flat_changed[first : first + count]).tolist()
            words = list(self.words.finditer(text, start, end)) if columns else []
            for column in columns:
                old = words[column]
                pieces += [text[done : old.start()], _like(old[0], flat_values[first + column])]
                done = old.end()
        return "".join([*pieces, text[done : self.cut_at]])


def _like(old: str, value: float) -> str:
    """Return a number in the style of the word that it replaces."""
    fraction = re.search(r"\.([0-9]+),?$", old)
    decimals = max(len(fraction[1]) if fraction else 0, _DECIMALS)
    word = f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding zero takes the sign off −0
    return f"{word}," if old.endswith(",") else word


def read_rows(text: str, hierarchy: Hierarchy, needs: Needs) -> Rows:
    """Return the motion that follows a hierarchy. An incomplete last row is left out."""
    at, width = hierarchy.end, hierarchy.width
    count = _COUNT.match(text, at)
    step = _STEP.match(text, count.end() if count else at)
    if step and not count:
        count = _COUNT.match(text, step.end())
    at = max([at, *(match.end() for match in (count, step) if match)])
    stated = int(re.sub(r"\D", "", count[1])) if count else None
    _require_within_limits(text, at, width, stated, needs)
    words, lines, warnings = _find_lines(text, at, width, stated)
    total = lines[-1].first + lines[-1].length if lines else 0
    if len(lines) > 1 and lines[-1].length == width and _stops_inside_a_number(text, lines, words):
        total -= 1
    frames, cut_at = total // width, None
    if not frames:
        problem = "the file is cut short before the first frame is complete. Export it again"
        raise refusal(text, len(text.rstrip()), problem)
    _require_frames(frames, width, needs)
    if total % width:
        cut_at = lines.pop().start
        warnings.append(str(refusal(text, cut_at, "the last row is cut short, and was left out")))
    if stated is not None and stated != frames and not (cut_at and stated == frames + 1):
        warnings.append(f"the file counts {stated:,} frames but holds {frames:,}, which were taken")
    values = np.concatenate([_numbers(text, line, words) for line in lines]).reshape(-1, width)
    wrong_count = count.span(1) if count and stated != frames else None
    warnings = [warning[0].upper() + warning[1:] for warning in warnings]
    return Rows(text, values, _frame_time(text, step), warnings, lines, words, wrong_count, cut_at)


def _stops_inside_a_number(text: str, lines: list[_Line], words: re.Pattern[str]) -> bool:
    """Return whether the text stops inside its last number, to judge by those before it."""
    *others, last = words.findall(text, lines[-2].start, lines[-1].end)
    decimals = {len(word.partition(".")[2]) for word in others}
    return (
        text.endswith(last) and len(decimals) == 1 and len(last.partition(".")[2]) < min(decimals)
    )


def _require_within_limits(
    text: str, at: int, width: int, stated: int | None, needs: Needs
) -> None:
    """Refuse too long a motion from its header and size, before any row is split."""
    room = (len(text) - at) // (2 * width)
    if stated is None:
        stated = max(text.count("\n", at), text.count("\r", at)) // 2  # blank lines may alternate
    _require_frames(min(stated, room), width, needs)


def _require_frames(frames: int, width: int, needs: Needs) -> None:
    limits.require_solvable(frames, needs.most_frames)
    limits.require_count(frames, limits.LAST_FRAME, "frames")
    limits.require_count(frames * width, limits.MOST_VALUES, "numbers in its motion")


def _frame_time(text: str, step: re.Match[str] | None) -> float | None:
    """Return the seconds of a frame, or None if the file gives none or zero."""
    if step is None:
        return None
    try:
        seconds = to_number(step[1])
    except ValueError:
        seconds = np.nan
    if seconds and not 0.999 / limits.FASTEST_RATE <= seconds <= 1:
        problem = f"Frame Time is {quoted(step[1])}. Give the seconds of a frame, from 0.001 to 1"
        raise refusal(text, step.end(), problem)
    return seconds or None


def _find_lines(
    text: str, at: int, width: int, stated: int | None
) -> tuple[re.Pattern[str], list[_Line], list[str]]:
    """Return the pattern of a number, the lines that hold numbers, and any warning.

    A row is a line, unless the lines hold exactly the stated frames in some other way.
    """
    spans = (match.span() for match in _LINE.finditer(text, at))
    words, total = _BETWEEN_SPACES, 0
    lines: list[_Line] = []
    for start, end in spans:
        line = text[start:end]
        if line.lstrip().startswith(("#", "//")):
            continue
        if not lines and len(_BETWEEN_COMMAS.findall(line)) == width > len(words.findall(line)):
            words = _BETWEEN_COMMAS
        if count := sum(1 for _ in words.finditer(line)):
            lines.append(_Line(start, end, total, count))
            total += count
            limits.require_count(total, limits.MOST_VALUES, "or more numbers in its motion")
    counts = [line.length for line in lines]
    if all(count == width for count in counts[:-1]) and sum(counts[-1:]) <= width:
        return words, lines, []
    if stated and total == stated * width and len(lines) != stated:
        return words, lines, []
    if len(set(counts)) == 1 and counts[0] > width:
        warning = (
            f"each row has {counts[0]} numbers but the joints have {width} channels, so the last "
            f"{counts[0] - width} were passed over. Check the CHANNELS lines"
        )
        rows = [line._replace(first=row * width, length=width) for row, line in enumerate(lines)]
        return words, rows, [warning]
    raise _uneven(text, next(line for line in lines if line.length != width), words, width)


def _uneven(text: str, line: _Line, words: re.Pattern[str], width: int) -> InputError:
    _numbers(text, line, words)  # a word that is no number is the likelier cause
    problem = f"a row has {line.length} numbers, but the joints have {width} channels"
    return refusal(text, line.start, f"{problem}. Mend the row, or export the file again")


def _numbers(text: str, line: _Line, words: re.Pattern[str]) -> Floats:
    found = words.findall(text, line.start, line.end)[: line.length]
    try:
        values = np.array([to_number(word) for word in found])
    except ValueError:
        values = np.array([_number_or_gap(text, line, word) for word in found])
    values[~(np.abs(values) < LARGEST)] = np.nan  # some systems mark a lost value with 1e38
    return values


def _number_or_gap(text: str, line: _Line, word: str) -> float:
    if _NOT_A_NUMBER.fullmatch(word):
        return np.nan
    try:
        return to_number(word)
    except ValueError:
        problem = f"{quoted(word)} is not a number. Mend it, or export the file again"
        raise refusal(text, line.start, problem) from None

"""Reads the HIERARCHY section of a BVH file, however it is spaced."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ....solver.text import printable
from .. import limits

LINE_END = re.compile(r"\r*\n|[\r\x85\u2028\u2029]")
LARGEST = 1e9  # beyond it, a number is damage and not a length or an angle
_SPACE = r"\s\ufeff\u200b"
_WORD = re.compile(rf"(?:[{_SPACE};]|(?:#|//)[^\r\n]*+)*+([{{}}]|[^{_SPACE};{{}}]+)")
_START = re.compile(r"(?<![A-Za-z])HIERARCHY\s*(?=ROOT|JOINT|#|//)", re.IGNORECASE)
# A name may hold anything, even a brace, so it ends at the brace before the joint's first keyword.
_NAME = re.compile(r"\s*+([^\r\n]{0,1000}?)\s*+\{(?=\s*+(?:OFFSET|CHANNELS|#|//))", re.IGNORECASE)
_CHANNEL = re.compile(r"([XYZ])(position|rotation|scale)", re.IGNORECASE)
_KEYWORDS = ("ROOT", "JOINT", "END", "OFFSET", "CHANNELS", "MOTION", "{", "}")


@dataclass
class Joint:
    """A joint. Its channels are the axis (0 to 2) and the column of each, in the file's order."""

    name: str
    parent: int | None
    offset: Floats = field(default_factory=lambda: np.full(3, np.nan))
    tip: Floats | None = None  # the offset of its End Site
    position: list[tuple[int, int]] = field(default_factory=list)
    rotation: list[tuple[int, int]] = field(default_factory=list)
    scale: list[tuple[int, int]] = field(default_factory=list)


@dataclass
class Hierarchy:
    """The joints, parents first, and where in the text the word MOTION ends."""

    joints: list[Joint] = field(default_factory=list)
    width: int = 0  # columns in a row of the motion
    unknown_channels: list[str] = field(default_factory=list)
    end: int = 0


def refusal(text: str, at: int, message: str) -> InputError:
    """Return the error for a fault at a place in the text."""
    line = sum(1 for _ in LINE_END.finditer(text, 0, at)) + 1
    return InputError(f"on line {line}, {message}")


def quoted(word: str) -> str:
    """Return a word of the file as a message shows it."""
    return f'"{printable(word[:40])}"'


def to_number(word: str) -> float:
    """Return the number in a word, which may have a decimal comma. Raises `ValueError`."""
    return float(word.rstrip(",").replace(",", ".").replace("\u2212", "-"))


def read_hierarchy(text: str) -> Hierarchy:
    """Return the skeleton of a BVH text. Anything before the word HIERARCHY is passed over."""
    start = _START.search(text, 0, 100_000)
    if start is None:
        if not text.strip("\0\ufeff \t\r\n"):
            raise InputError("the file is empty. Save or export it again")
        raise InputError(
            "it does not begin with HIERARCHY and ROOT, so it is not BVH or is cut short. "
            "Export it again as BVH"
        )
    return _Reader(text, start.end()).read()


class _Reader:
    def __init__(self, text: str, at: int) -> None:
        self._text, self._at = text, at
        self._found = Hierarchy()
        self._open: list[int] = []  # the joints whose closing brace is still to come

    def read(self) -> Hierarchy:
        while (word := self._word("MOTION")).upper().rstrip(":") != "MOTION":
            keyword = word.upper()
            if keyword in ("ROOT", "JOINT"):
                self._open_joint(keyword)
            elif not self._open:
                raise self._refusal(f"{quoted(word)} is outside every joint. Check the braces")
            elif keyword == "}":
                self._close_joint()
            elif keyword == "OFFSET":
                self._joint.offset = self._offset()
            elif keyword == "CHANNELS":
                self._channels()
            elif keyword in ("END", "ENDSITE", "END_SITE"):
                self._end_site()
            else:
                raise self._refusal(
                    f"{quoted(word)} is not a word of BVH. "
                    "Expected OFFSET, CHANNELS, JOINT, End Site or a closing brace"
                )
        if self._open:
            raise self._refusal(f"{quoted(self._joint.name)} is never closed. Add its brace")
        if not self._found.width:
            raise self._refusal("no joint has a channel, so nothing moves. Export it with motion")
        self._found.end = self._at
        return self._found

    @property
    def _joint(self) -> Joint:
        return self._found.joints[self._open[-1]]

    def _refusal(self, message: str) -> InputError:
        return refusal(self._text, self._at, message)

    def _word(self, wanted: str) -> str:
        match = _WORD.match(self._text, self._at)
        if match is None:
            raise self._refusal(f"the file is cut short before {wanted}. Export it again")
        self._at = match.end()
        return match[1]

    def _name(self) -> str:
        match = _NAME.match(self._text, self._at)
        if match is None:
            raise self._refusal(
                "a name is not followed by a brace and OFFSET. Add them, or export the file again"
            )
        self._at = match.end()
        return printable("_".join(match[1].split()))

    def _open_joint(self, keyword: str) -> None:
        joints = self._found.joints
        if keyword == "JOINT" and not self._open and joints:
            raise self._refusal("a JOINT is outside the ROOT. Check the braces above it")
        joints.append(Joint(self._name() or "Joint", self._open[-1] if self._open else None))
        self._open.append(len(joints) - 1)
        if len(joints) > limits.MOST_JOINTS:
            raise self._refusal(
                f"the joints pass the limit of {limits.MOST_JOINTS:,}. Export one figure at a time"
            )

    def _close_joint(self) -> None:
        if np.isnan(self._joint.offset).any():
            raise self._refusal(f"{quoted(self._joint.name)} ends with no OFFSET. Add one")
        self._open.pop()

    def _offset(self) -> Floats:
        words = [self._word("the end of an OFFSET")]
        if words[0].count(",") == 2:  # "1.5,0,2"
            words = words[0].split(",")
        while len(words) < 3:
            words.append(self._word("the end of an OFFSET"))
        offset = np.full(3, np.nan)
        for axis, word in enumerate(words):
            with suppress(ValueError):
                offset[axis] = to_number(word)
            if not abs(offset[axis]) < LARGEST:
                raise self._refusal(f"OFFSET has {quoted(word)}. Give it three lengths")
        return offset

    def _channels(self) -> None:
        found, count = self._found, self._word("the number of CHANNELS")
        if not re.fullmatch("[0-9]{1,3}", count):
            raise self._refusal(f"CHANNELS has {quoted(count)}. Give their number first")
        for listed in range(int(count)):
            before, name = self._at, self._word("the last of the CHANNELS").rstrip(",")
            if name.upper() in _KEYWORDS:
                problem = f"CHANNELS counts {count} but lists {listed}. Correct the number"
                raise refusal(self._text, before, problem)
            if known := _CHANNEL.fullmatch(name):
                channels = getattr(self._joint, known[2].lower())
                channels.append(("XYZ".index(known[1].upper()), found.width))
            else:
                found.unknown_channels.append(printable(name[:40]))
            found.width += 1

    def _end_site(self) -> None:
        self._name()
        if self._word("an OFFSET").upper() != "OFFSET":
            raise self._refusal("an End Site does not begin with OFFSET. Add one")
        self._joint.tip = self._offset()
        if (word := self._word("a closing brace")) != "}":
            raise self._refusal(f"an End Site has {quoted(word)} after its OFFSET. Close its brace")

"""A stored report, checked once, so that panels and overlays can trust it on every redraw.

It comes from a file, and any part may be missing or malformed. Such a part is left out.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...scene.optimize import reports, results
from ...solver.arrays import Floats, Mask

_HUGE = 1e15


@dataclass(frozen=True)
class Finding:
    kind: str
    first_frame: float
    last_frame: float
    problem: str
    fix: str


@dataclass(frozen=True)
class Track:
    """Of K samples, in scene units and body weights."""

    frames: Floats  # (K,) rising
    flying: Mask  # (K,)
    leftover: Floats  # (K,) zero outside the findings, so that the bands agree with them
    centre: Floats  # (K, 3)
    forces: list[Floats]  # K of (contacts, 6): a point, then the force on it
    ghost: Floats  # (K, lines, 2, 3)
    size: float

    def sample_at(self, frame: float) -> int | None:
        if not self.frames[0] - 0.5 <= frame <= self.frames[-1] + 0.5:
            return None
        return int(np.abs(self.frames - frame).argmin())


@dataclass(frozen=True)
class Stored:
    optimized: bool  # or else only checked
    converged: bool
    loop: bool
    findings: list[Finding]
    mass: float | None
    height: float | None
    modelled_height: float | None
    implied_height: float | None
    gravity: float | None
    track: Track | None


class _Last:
    report: dict[str, Any] | None = None
    stored: Stored | None = None


def stored_report(obj: Any) -> Stored | None:
    """The object's report, unless it is of another action."""
    report = reports.report_of(obj) if obj else None
    if not report:
        return None
    if report is not _Last.report:
        _Last.report, _Last.stored = report, _checked(report)
    stored = _Last.stored
    if stored and not results.report_is_current(obj, stored.optimized):
        return None
    return stored


def _checked(report: dict[str, Any]) -> Stored | None:
    listed = report.get("findings")
    if not isinstance(listed, list):
        return None
    findings = [finding for finding in map(_finding, listed) if finding]
    return Stored(
        optimized=report.get("kind") == "OPTIMIZE",
        converged=report.get("converged") is not False,
        loop=report.get("loop") is True,
        findings=findings,
        mass=_number(report.get("mass")),
        height=_number(report.get("height")),
        modelled_height=_number(report.get("modelled_height")),
        implied_height=_number(report.get("implied_height")),
        gravity=_number(report.get("gravity")),
        track=_track(report, findings),
    )


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) < _HUGE else None


def _finding(entry: Any) -> Finding | None:
    if not isinstance(entry, dict):
        return None
    first, last = _number(entry.get("first_frame")), _number(entry.get("last_frame"))
    kind, problem, fix = (str(entry.get(name, "")) for name in ("kind", "problem", "fix"))
    return None if first is None or last is None else Finding(kind, first, last, problem, fix)


def _array(values: Any, *shape: int) -> Floats:
    array = np.array(values, dtype=float).reshape(shape)
    if not (np.abs(array) < _HUGE).all():
        raise ValueError("not a number")
    return array


def _track(report: dict[str, Any], findings: list[Finding]) -> Track | None:
    try:
        count = len(report["frames"])
        frames, faulty = _array(report["frames"], count), np.zeros(count, bool)
        for finding in findings:
            faulty |= (frames >= finding.first_frame) & (frames <= finding.last_frame)
        track = Track(
            frames=frames,
            flying=_array(report["flying"], count) > 0,
            leftover=_array(report["leftover"], count) * faulty,
            centre=_array(report["centre"], count, 3),
            forces=[_array(own, len(own), 6) for own in report["forces"]],
            ghost=_array(report["ghost"], count, len(report["ghost"][0]), 2, 3),
            size=float(report["size"]),
        )
    except (LookupError, TypeError, ValueError, OverflowError):
        return None
    in_order = count > 1 and bool((np.diff(track.frames) > 0).all())
    return track if in_order and len(track.forces) == count and 0 < track.size < math.inf else None

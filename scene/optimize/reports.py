"""The report of a run, and the JSON that it is stored as. `docs/scripting.md` lists the keys.

The panels, the overlays, the operators and the pipeline all read it through `decode`. It may come
from a file, so a part that is missing or malformed is left out.
"""

import json
import math
from collections.abc import Generator
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from bpy.types import Object

from ...solver.arrays import Floats, Mask
from ...solver.findings import Finding
from ..settings.access import object_settings
from . import results

NUMBERS_AT_ONCE = 20_000
MOST_REMEMBERED = 4
_HUGE = 1e15
_MEASURES = ("mass", "height", "modelled_height", "implied_height", "gravity", "slide")
_as_json = json.JSONEncoder(separators=(",", ":"), default=float).encode
_decoded: dict[str, "RunReport | None"] = {}  # by text, since a panel asks at every redraw


@dataclass(frozen=True)
class Samples:
    """What the overlays draw for each of K samples, in scene units and body weights."""

    frames: Floats  # (K,) rising
    flying: Mask  # (K,)
    leftover: Floats  # (K,) the residual force
    centre: Floats  # (K, 3)
    forces: list[Floats]  # K of (contacts, 6): a point, then the force on it
    ghost: Floats  # (K, lines, 2, 3)
    size: float

    def at(self, frame: float) -> int | None:
        """Return the sample that a frame shows, or None outside the range."""
        if not self.frames[0] - 0.5 <= frame <= self.frames[-1] + 0.5:
            return None
        return int(np.abs(self.frames - frame).argmin())


@dataclass(frozen=True)
class RunReport:
    """What came of Optimize Motion or Check Physics on one object."""

    kind: str  # OPTIMIZE or CHECK
    findings: list[Finding]
    repairs: list[Finding]  # what Clean Up mended, which is no fault of the result
    converged: bool
    iterations: int
    mass: float | None
    height: float | None
    modelled_height: float | None
    implied_height: float | None
    gravity: float | None
    loop: bool
    treadmill: list[float]
    slide: float | None
    mean_leftover: float | None
    bodies: list[str]
    set_objects: list[str]
    left_out_of_set: list[str]  # though they are near
    samples: Samples | None

    @property
    def optimized(self) -> bool:
        return self.kind == "OPTIMIZE"

    @property
    def succeeded(self) -> bool:
        """Whether the solve converged, and left nothing to report."""
        return self.converged and not self.findings

    @cached_property
    def reported_leftover(self) -> Floats:
        """The residual force on the samples that a finding covers, and zero on the others."""
        if self.samples is None:
            return np.zeros(0)
        frames = self.samples.frames
        covered = np.zeros(len(frames), dtype=bool)
        for finding in self.findings:
            covered |= (frames >= finding.first_frame) & (frames <= finding.last_frame)
        return self.samples.leftover * covered


def current_report(obj: Object | None) -> RunReport | None:
    """Return an object's last report, unless it is of another action than the one that plays."""
    report = decode(object_settings(obj).report) if obj else None
    if obj and report and results.report_is_current(obj, report.optimized):
        return report
    return None


def report_of(obj: Object) -> dict[str, Any] | None:
    """Return an object's last report as plain JSON data."""
    return _loaded(object_settings(obj).report)


def encode(report: RunReport) -> Generator[None, None, str]:
    """Return a report as JSON, with pauses, since the samples can run to megabytes."""
    samples = report.samples
    assert samples is not None
    digits = 4 - math.floor(math.log10(samples.size))
    data = {own.name: getattr(report, own.name) for own in fields(report) if own.name != "samples"}
    data |= {
        "findings": [asdict(finding) for finding in report.findings],
        "repairs": [asdict(repair) for repair in report.repairs],
        "frames": samples.frames.tolist(),
        "flying": samples.flying.tolist(),
        "leftover": samples.leftover.round(4).tolist(),
        "centre": samples.centre.round(digits).tolist(),
        "forces": _rounded_forces(samples.forces, digits),
        "size": samples.size,
    }
    yield
    texts = {key: _as_json(value) for key, value in data.items()}
    poses, unpaused, ghost = [], 0, samples.ghost.round(digits - 1)
    yield
    for lines in ghost:
        poses.append(_as_json(lines.tolist()))
        unpaused += lines.size
        if unpaused > NUMBERS_AT_ONCE:
            unpaused = 0
            yield
    texts["ghost"] = "[" + ",".join(poses) + "]"
    text = "{" + ",".join(f'"{key}":{text}' for key, text in texts.items()) + "}"
    yield
    # The next redraw asks for it, and to parse the ghost of a long shot would freeze the window.
    loaded = {key: json.loads(texts[key]) for key in data}
    yield
    _remember(text, _parsed(loaded | {"ghost": ghost}))
    return text


def _rounded_forces(forces: list[Floats], digits: int) -> list[list[list[float]]]:
    joined = np.concatenate(forces)
    rows = iter(np.c_[joined[:, :3].round(digits), joined[:, 3:].round(3)].tolist())
    return [list(islice(rows, len(own))) for own in forces]


def decode(text: str) -> RunReport | None:
    """Return the report that a text holds, or None if it holds none."""
    if text not in _decoded:
        _remember(text, _parsed(_loaded(text)))
    return _decoded[text]


def _remember(text: str, report: RunReport | None) -> None:
    _decoded[text] = report
    if len(_decoded) > MOST_REMEMBERED:
        del _decoded[next(iter(_decoded))]


def _parsed(data: dict[str, Any] | None) -> RunReport | None:
    if data is None or not isinstance(data.get("findings"), list):
        return None
    return RunReport(
        kind=str(data.get("kind")),
        findings=[finding for finding in map(_finding, data["findings"]) if finding],
        repairs=[repair for repair in map(_finding, _list(data.get("repairs"))) if repair],
        converged=data.get("converged") is not False,
        iterations=int(_number(data.get("iterations")) or 0),
        loop=data.get("loop") is True,
        treadmill=[_number(own) or 0.0 for own in _list(data.get("treadmill"))],
        mean_leftover=_number(data.get("mean_leftover")),
        samples=_samples(data),
        bodies=_names(data.get("bodies")),
        set_objects=_names(data.get("set_objects")),
        left_out_of_set=_names(data.get("left_out_of_set")),
        **{name: _number(data.get(name)) for name in _MEASURES},
    )


def _loaded(text: str) -> dict[str, Any] | None:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return data if isinstance(data, dict) else None


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) < _HUGE else None


def _names(value: Any) -> list[str]:
    return [str(name) for name in _list(value)]


def _list(value: object) -> list[object]:
    return value if isinstance(value, list) else []


def _finding(entry: object) -> Finding | None:
    if not isinstance(entry, dict):
        return None
    first, last, size = (_number(entry.get(key)) for key in ("first_frame", "last_frame", "size"))
    if first is None or last is None:
        return None
    kind, *words = (str(entry.get(key, "")) for key in ("kind", "message", "problem", "fix"))
    return Finding(kind, first, last, size or 0.0, *words)


def _array(values: object, *shape: int) -> Floats:
    array = np.array(values, dtype=float).reshape(shape)
    if not (np.abs(array) < _HUGE).all():
        raise ValueError("not a number")
    return array


def _samples(data: dict[str, Any]) -> Samples | None:
    try:
        count = len(data["frames"])
        samples = Samples(
            frames=_array(data["frames"], count),
            flying=_array(data["flying"], count) > 0,
            leftover=_array(data["leftover"], count),
            centre=_array(data["centre"], count, 3),
            forces=[_array(own, len(own), 6) for own in data["forces"]],
            ghost=_array(data["ghost"], count, len(data["ghost"][0]), 2, 3),
            size=float(data["size"]),
        )
    except (LookupError, TypeError, ValueError, OverflowError):
        return None
    in_order = count > 1 and bool((np.diff(samples.frames) > 0).all())
    whole = in_order and len(samples.forces) == count and 0 < samples.size < math.inf
    return samples if whole else None

"""The last report of an object, stored with it as JSON for panels, overlays and scripts."""

import json
from collections.abc import Generator
from dataclasses import asdict
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ...solver.findings import Finding
    from ...solver.planning.solving import Outcome
    from .reading import Reading

NUMBERS_AT_ONCE = 40_000
_encode = json.JSONEncoder(separators=(",", ":"), default=float).encode


def report_of(obj: Any) -> dict[str, Any] | None:
    """The last report of Optimize Motion or Check Physics. `docs/scripting.md` lists its keys."""
    return _parsed(obj.spacetime.report)


@lru_cache(maxsize=4)
def _parsed(text: str) -> dict[str, Any] | None:
    try:
        report = json.loads(text)
    except ValueError:
        return None
    return report if isinstance(report, dict) else None


def as_text(
    kind: str, reading: "Reading", outcome: "Outcome", more: list["Finding"]
) -> Generator[None, None, str]:
    """What an object's `spacetime.report` is set to."""
    plan, report, anatomy = outcome.plan, outcome.report, reading.figure.anatomy
    yield
    to_height, unit = anatomy.height / anatomy.size, reading.metres
    digits = 4 - int(np.floor(np.log10(anatomy.size)))
    findings = [*report.findings, *more]
    active = plan.model.supports.active
    forces = np.concatenate(
        [(report.support_points / unit).round(digits), report.support_forces.round(3)], axis=-1
    )
    data = {
        "kind": kind,
        "findings": [asdict(finding) for finding in findings],
        "converged": bool(outcome.iterate.converged),
        "iterations": outcome.iterate.count,
        "mass": plan.units.mass,
        "height": plan.real_size * to_height,
        "modelled_height": anatomy.height * unit,
        "implied_height": plan.implied_size and plan.implied_size * to_height,
        "gravity": float(np.linalg.norm(plan.clip.gravity)) / unit,
        "loop": plan.timeline.loops,
        "treadmill": (plan.treadmill.velocity / unit).tolist(),
        "slide": report.slide,
        "mean_leftover": float(report.residual.mean()),
        "bodies": list(plan.clip.names),
        "frames": plan.clip.frames.tolist(),
        "flying": report.flying.tolist(),
        "leftover": report.residual.round(4).tolist(),
        "centre": (report.centre / unit).round(digits).tolist(),
        "forces": [own[used].tolist() for own, used in zip(forces, active, strict=True)],
        "size": anatomy.size,
    }
    yield
    # The ghost is most of the text, so it is written a part at a time.
    ghost, parts = _source_bones(reading).round(digits - 1), []
    for part in np.array_split(ghost, min(1 + ghost.size // NUMBERS_AT_ONCE, len(ghost))):
        parts.append(_encode(part.tolist())[1:-1])
        yield
    return f'{_encode(data)[:-1]},"ghost":[{",".join(parts)}]}}'


def _source_bones(reading: "Reading") -> Any:
    """(K, lines, 2, 3) a stick figure of the source: joint to joint, and on to each tip."""
    figure, clip = reading.figure, reading.clip
    joints = clip.to_world[..., :3, 3]
    lines = [
        (joints[:, parent], joints[:, body])
        for body, parent in enumerate(figure.parents)
        if parent >= 0
    ]
    for body in np.setdiff1d(clip.probes.body, figure.parents):
        own = np.flatnonzero(clip.probes.body == body)
        lines.append(
            (
                joints[:, body],
                clip.points[:, own[np.linalg.norm(clip.probes.local[0, own], axis=1).argmax()]],
            )
        )
    return np.moveaxis(np.array(lines).reshape(-1, 2, len(joints), 3), 2, 0) / reading.metres

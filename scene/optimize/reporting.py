"""Gathers the report of a run from its solve."""

from collections.abc import Generator

import numpy as np

from ...solver.arrays import Floats
from ...solver.findings import Finding
from ...solver.planning.report import Report
from ...solver.planning.solving import Outcome
from . import remarks, reports
from .reading import Reading


def report_text(
    kind: str,
    reading: Reading,
    outcome: Outcome,
    solved: Report,
    more: list[Finding],
    repairs: list[Finding],
) -> Generator[None, None, str]:
    """Return the report as it is stored. `more` are findings besides the solver's own."""
    plan, iterate = outcome.plan, outcome.iterate
    yield
    figure, metres = reading.rig.figure, reading.rig.units.metres
    anatomy = figure.anatomy
    to_height = anatomy.height / anatomy.size
    findings = [
        *remarks.of_convergence(reading, iterate.converged, iterate.count),
        *solved.findings,
        *more,
        *remarks.of_unused_settings(reading),
    ]
    forces = np.concatenate([solved.support_points / metres, solved.support_forces], axis=-1)
    samples = reports.Samples(
        frames=plan.clip.frames,
        flying=solved.flying,
        leftover=solved.residual,
        centre=solved.centre / metres,
        forces=[own[used] for own, used in zip(forces, plan.model.supports.active, strict=True)],
        ghost=_stick_figure(reading) / metres,
        size=anatomy.size,
    )
    report = reports.RunReport(
        kind=kind,
        findings=findings,
        repairs=repairs,
        converged=bool(iterate.converged),
        iterations=iterate.count,
        mass=plan.units.mass,
        height=plan.real_size * to_height,
        modelled_height=anatomy.height * metres,
        implied_height=plan.implied_size and plan.implied_size * to_height,
        gravity=float(np.linalg.norm(plan.clip.gravity)) / metres,
        loop=bool(plan.timeline.loops),
        treadmill=(plan.treadmill.velocity / metres).tolist(),
        slide=solved.slide,
        mean_leftover=float(solved.residual.mean()),
        bodies=[figure.nodes.label(node) for node in figure.body_nodes],
        set_objects=list(dict.fromkeys(piece.name for piece in reading.clip.scenery.pieces)),
        left_out_of_set=list(reading.left_out),
        samples=samples,
    )
    return (yield from reports.encode(report))


def _stick_figure(reading: Reading) -> Floats:
    """Return the source as lines from joint to joint and on to each tip, (K, lines, 2, 3)."""
    clip, parents = reading.clip, reading.rig.figure.parents
    joints = clip.to_world[..., :3, 3]
    lines = [(joints[:, parent], joints[:, body]) for body, parent in enumerate(parents[1:], 1)]
    for body in np.setdiff1d(clip.probes.body, parents):
        own = np.flatnonzero(clip.probes.body == body)
        tip = own[np.linalg.norm(clip.probes.local[0, own], axis=1).argmax()]
        lines.append((joints[:, body], clip.points[:, tip]))
    return np.moveaxis(np.array(lines).reshape(-1, 2, len(joints), 3), 2, 0)

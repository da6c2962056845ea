"""Findings about the run and the scene, which the solver cannot know of."""

import numpy as np

from ...solver.findings import Finding
from .reading import Reading
from .writing import Mismatch

NOTICEABLE_MISMATCH = 0.01  # of the figure's height
NOTICEABLE_BEND = 0.05  # the same for a knee or an elbow, whose place is the IK's to choose


def of_mismatch(reading: Reading, mismatch: Mismatch) -> list[Finding]:
    """Report where the source had to stay, and the body that is furthest from the solution."""
    clip, figure, findings = reading.clip, reading.rig.figure, []
    if mismatch.popped.any():
        first, last = clip.frames[mismatch.popped.any(1)][[0, -1]]
        name = clip.names[mismatch.popped.sum(0).argmax()]
        problem = f'the solved motion would make "{name}" pop, so yours was kept where it would'
        fix = "Move its pole away from the limb, or use Optimize a Baked Copy"
        findings.append(Finding.of("MISMATCH", first, last, 0.0, problem, fix))
    allowed = np.full(len(clip.names), NOTICEABLE_MISMATCH)
    for limb in figure.controls.limbs:
        allowed[figure.body_of[[part for part in limb.chain if part != limb.end]]] = NOTICEABLE_BEND
    sample, body = divmod(int((mismatch.misses / allowed).argmax()), len(allowed))
    share, frame = mismatch.misses[sample, body], clip.frames[sample]
    if share > allowed[body]:
        bone, control = figure.nodes.label(figure.body_nodes[body]), clip.names[body]
        subject = f'"{bone}"' if bone == control else f'a part that "{control}" moves'
        problem = (
            f"{subject} cannot be put where it was solved: it is {share:.1%} of the height off"
        )
        fix = "Key the other controls that move it, or use Optimize a Baked Copy"
        findings.append(Finding.of("MISMATCH", frame, frame, share, problem, fix))
    return findings


def of_influence(reading: Reading, influence: float) -> list[Finding]:
    """Report a result that the NLA plays only a share of."""
    if influence >= 1:
        return []
    problem = f"the action was solved at full influence, and plays at {influence:.0%}"
    return [_throughout(reading, "BLENDED", 1 - influence, problem, "Set its Influence to 1")]


def of_unused_settings(reading: Reading) -> list[Finding]:
    """Report each bone whose settings reach no part of the body."""
    fix = "Clear them, or set them on a bone or control that moves the body"
    names = map(reading.rig.figure.nodes.label, reading.rig.settings.unused)
    problems = (f'"{name}" moves no part of the body, so its settings are unused' for name in names)
    return [_throughout(reading, "UNUSED", 0.0, problem, fix) for problem in problems]


def of_convergence(reading: Reading, converged: bool, iterations: int) -> list[Finding]:
    """Report a solve that ended before it had converged."""
    if converged:
        return []
    problem = f"the solve stopped after {iterations} steps, before it had settled"
    fix = "Use Update Motion to carry on, or loosen any tags that conflict"
    return [_throughout(reading, "UNSETTLED", 0.0, problem, fix)]


def _throughout(reading: Reading, kind: str, size: float, problem: str, fix: str) -> Finding:
    return Finding.of(kind, *reading.span.window, size, problem, fix)

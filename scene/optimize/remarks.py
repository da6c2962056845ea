"""Findings about the run and the scene, which the solver cannot know of."""

from ...solver.findings import Finding
from .reading import Reading
from .writing import Mismatch

NOTICEABLE_MISMATCH = 0.01  # of the figure's height


def of_mismatch(mismatch: Mismatch) -> list[Finding]:
    """Report a body that Blender does not show where it was solved to be."""
    if mismatch.share <= NOTICEABLE_MISMATCH:
        return []
    problem = (
        f'no control puts "{mismatch.bone}" where it was solved to be: '
        f"it is off by {mismatch.share:.1%} of the height"
    )
    fix = "Key the control that moves it, or use Optimize a Baked Copy"
    return [Finding.of("MISMATCH", mismatch.frame, mismatch.frame, mismatch.share, problem, fix)]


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

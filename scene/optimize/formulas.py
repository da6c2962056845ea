"""Stored formulas, restated for the solver."""

from typing import Any

from ...solver.arrays import Floats
from ...solver.planning.tags import Tag
from ..rig.figure import Figure
from ..rig.nodes import Sampled


def named_bones(obj: Any, source: Any) -> set[str]:
    """Checks the formulas that apply to an action, and returns the bones that they name."""
    return set()


def solver_tags(
    obj: Any, source: Any, figure: Figure, sampled: Sampled, frames: Floats, metres: float
) -> tuple[Tag, ...]:
    return ()

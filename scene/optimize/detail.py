"""Few, editable keys in place of one a frame."""

from collections.abc import Generator
from typing import Any

from ...solver.planning.report import Finding
from ...solver.wavelets.detail import Detail


def read_detail(obj: Any) -> Detail | None:
    return None


def thin(
    scene: Any, playback: Any, reading: Any, outcome: Any, curves: list[Any]
) -> Generator[None, None, list[Finding]]:
    yield
    return []

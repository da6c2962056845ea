"""What came of a task. `docs/pipelines.md` describes these as JSON."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

from ..solver.findings import Finding

Progress = Callable[[float], None]  # is told the share that is done, and may raise to cancel


class Status(IntEnum):
    """How a task ended, which is also the exit code. Python fails with 1, and argparse with 2."""

    OK = 0
    FAULT = 1
    BAD_INPUT = 2
    NOT_MET = 3


def worst(statuses: Iterable[Status]) -> Status:
    """Return the gravest status: a fault, then bad input, then physics not met."""
    return min(filter(None, statuses), default=Status.OK)


@dataclass(frozen=True)
class Report:
    """What came of one action on one object, or of one score."""

    object: str = ""
    action: str = ""
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)
    error: str = ""  # only within a `FileReport`; elsewhere bad input raises

    @property
    def status(self) -> Status:
        if self.error:
            return Status.BAD_INPUT
        is_met = not self.findings and self.figures.get("converged", True)
        return Status.OK if is_met else Status.NOT_MET


@dataclass(frozen=True)
class FileReport:
    """What came of one input file."""

    input: Path
    output: Path | None = None  # None if nothing was written
    reports: list[Report] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    fault: bool = False  # the error is a bug, and not the input's

    @property
    def status(self) -> Status:
        if self.error:
            return Status.FAULT if self.fault else Status.BAD_INPUT
        return worst(report.status for report in self.reports)

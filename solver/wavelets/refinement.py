"""Solves a problem in the unknowns that a `Detail` asks for."""

from collections.abc import Iterator

from ..spacetime import newton
from ..spacetime.problem import Problem
from .detail import Detail


def iterate(
    problem: Problem, stopping: newton.Stopping, detail: Detail
) -> Iterator[newton.Iterate]:
    return newton.iterate(problem, stopping)

"""What is to be solved."""

from dataclasses import dataclass

from ..arrays import Mask
from .model import Model
from .motion import Motion
from .terms.term import Term


@dataclass(frozen=True)
class Problem:
    """A model, the terms to minimise over its motion, and where to start."""

    model: Model
    terms: tuple[Term, ...]
    start: Motion  # the first guess, at K samples
    fixed: Mask  # (K, n) coordinates that stay as they are in `start`: the keys

"""The hook by which another package, such as formulas, adds a kind of tag."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from ..findings import Finding
from ..spacetime.state import State
from ..spacetime.terms.term import Term
from .plan import Plan
from .tags import Tag


@dataclass(frozen=True, kw_only=True)
class CustomTag(Tag, ABC):
    """A tag that brings its own terms, and judges for itself whether it is met."""

    @abstractmethod
    def terms(self, plan: Plan) -> Iterable[Term]:
        """Return the costs and constraints that the tag adds to a problem."""

    @abstractmethod
    def findings(self, plan: Plan, state: State) -> Iterable[Finding]:
        """Return the places where a motion does not meet the tag."""


def custom_tags(plan: Plan) -> list[CustomTag]:
    """Return the tags of a plan that bring their own terms."""
    return [tag for tag in plan.clip.tags if isinstance(tag, CustomTag)]

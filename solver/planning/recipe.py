"""The list of terms that make up a problem. A new kind of term is one more entry here."""

from ..spacetime.problem import Problem
from . import limit_terms, natural_terms, physics_terms, styles, tag_terms
from .plan import Plan

RECIPE = (
    physics_terms.support_terms,
    physics_terms.balance,
    physics_terms.muscles,
    physics_terms.impact_limit,
    physics_terms.pins,
    physics_terms.skids,
    physics_terms.floor,
    natural_terms.smoothness,
    natural_terms.push_off,
    natural_terms.pull,
    natural_terms.root_pull,
    styles.chosen_styles,
    limit_terms.hinges,
    limit_terms.joint_limits,
    tag_terms.reaches,
    tag_terms.placed_keys,
    tag_terms.velocities,
    tag_terms.obstacles,
)


def make_problem(plan: Plan) -> Problem:
    terms = tuple(term for ingredient in RECIPE for term in ingredient(plan))
    terms += tuple(term for tag in plan.clip.tags for term in tag.terms(plan))
    return Problem(plan.model, terms, plan.start, plan.fixed)

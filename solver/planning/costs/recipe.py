"""The list of terms that make up a problem. A new kind of term is one more entry here."""

from ...spacetime.problem import Problem
from ..custom_tag import CustomTag
from ..plan import Plan
from . import limits, natural, physics, styles, tagged

RECIPE = (
    physics.support_terms,
    physics.balance,
    physics.muscles,
    physics.impact_limit,
    physics.pins,
    physics.skids,
    physics.floor,
    natural.smoothness,
    natural.push_off,
    natural.pull,
    natural.root_pull,
    styles.chosen_styles,
    limits.hinges,
    limits.joint_limits,
    tagged.reaches,
    tagged.placed_keys,
    tagged.velocities,
    tagged.obstacles,
)


def make_problem(plan: Plan) -> Problem:
    terms = tuple(term for ingredient in RECIPE for term in ingredient(plan))
    terms += tuple(term for tag in plan.clip.tagged(CustomTag) for term in tag.terms(plan))
    return Problem(plan.model, terms, plan.start, plan.fixed)

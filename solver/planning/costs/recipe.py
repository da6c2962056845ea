"""The list of terms that make up a problem. A new kind of term is one more entry here."""

from ...spacetime.problem import Problem
from ..custom_tag import custom_tags
from ..plan import Plan
from . import closeness, footing, limits, physics, smoothness, styles, tagged

RECIPE = (
    physics.support_terms,
    physics.balance,
    physics.muscles,
    physics.impact_limit,
    footing.pins,
    footing.skids,
    footing.floor,
    smoothness.joint_accelerations,
    smoothness.point_accelerations,
    smoothness.tension,
    smoothness.push_off,
    closeness.joint_pull,
    closeness.root_pull,
    closeness.root_at_partial_keys,
    closeness.nudges,
    styles.chosen_styles,
    limits.hinges,
    limits.joint_limits,
    tagged.reaches,
    tagged.placed_keys,
    tagged.velocities,
    tagged.obstacles,
)


def make_problem(plan: Plan) -> Problem:
    """Return the problem that a plan poses."""
    terms = tuple(term for ingredient in RECIPE for term in ingredient(plan))
    terms += tuple(term for tag in custom_tags(plan) for term in tag.terms(plan))
    return Problem(plan.model, terms, plan.start, plan.fixed)

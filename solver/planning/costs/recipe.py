"""The list of terms that make up a problem. A new kind of term is one more entry here."""

from ...spacetime.pauses import Pausing, finished
from ...spacetime.problem import Problem
from ...spacetime.terms.term import Term
from .. import bearing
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
    bearing.give_under_load,
    bearing.loads_in_place,
    bearing.loads_clear_of_the_set,
    bearing.other_hands,
    styles.chosen_styles,
    limits.hinges,
    limits.joint_limits,
    tagged.reaches,
    tagged.placed_keys,
    tagged.velocities,
)


def make_problem(plan: Plan) -> Problem:
    """Return the problem that a plan poses."""
    return finished(posing(plan))


def posing(plan: Plan) -> Pausing[Problem]:
    """Return a plan's problem, with a pause after each part that is slow on a long clip."""
    yield plan.fixed
    yield plan.overhang
    yield plan.supports
    yield plan.model
    yield plan.reference
    yield plan.calm
    terms: tuple[Term, ...] = ()
    for ingredient in RECIPE:
        yield (terms := (*terms, *ingredient(plan)))
    terms += tuple(term for tag in custom_tags(plan) for term in tag.terms(plan))
    return Problem(plan.model, terms, plan.start, plan.fixed)

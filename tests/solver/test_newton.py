"""A step that cannot be solved for ends the solve, and never raises."""

import numpy as np
import pytest
from figures import SAMPLES, random_state, solve
from spacetime_motion.solver.spacetime.penalties import Squared
from spacetime_motion.solver.spacetime.problem import Problem
from spacetime_motion.solver.spacetime.terms.forces import SupportWrench
from spacetime_motion.solver.spacetime.terms.joints import JointPose


@pytest.mark.parametrize("indefinite", ["wrenches", "poses"])
def test_equations_that_cannot_be_factored_leave_the_start_unconverged(indefinite):
    state = random_state(np.random.default_rng(0))
    weights = {"wrenches": 1.0, "poses": 1.0, indefinite: -1e15}
    terms = (
        SupportWrench(Squared(weights["wrenches"])),
        JointPose(Squared(weights["poses"]), np.eye(3), np.eye(3)),
    )
    fixed = np.zeros((SAMPLES, len(state.model.skeleton.coordinates)), dtype=bool)
    result = solve(Problem(state.model, terms, state.motion, fixed))
    assert not result.converged
    assert result.count == 0
    np.testing.assert_array_equal(result.state.motion.rotation, state.motion.rotation)

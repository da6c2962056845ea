"""Every Jacobian, penalty and the band solve, against finite differences and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from figures import (
    SAMPLES,
    assert_matches_differences,
    dense_blocks,
    random_state,
    reduce_all,
)
from spacetime_motion.solver import rotations
from spacetime_motion.solver.spacetime.linear.normal_equations import NormalEquations
from spacetime_motion.solver.spacetime.linear.unknowns import SampleUnknowns
from spacetime_motion.solver.spacetime.pauses import finished
from spacetime_motion.solver.spacetime.penalties import (
    Equality,
    Inequality,
    Squared,
    YieldingInequality,
)
from spacetime_motion.solver.spacetime.terms import (
    all_points,
    covariant,
    forces,
    holding,
    joints,
    placements,
    power,
    velocities,
)
from spacetime_motion.solver.spacetime.timeline import End

COST = Squared(1.0)


def make_terms(state, rng):
    skeleton, timeline = state.model.skeleton, state.model.timeline
    bodies = len(skeleton.parents)
    rows = np.array([0, 2, 2, 5]), np.array([2, 5, 5, 6])

    def normal(*shape):
        return rng.normal(size=shape)

    def turned(*shape):
        return rotations.exp(0.4 * normal(*shape, 3))

    return [
        forces.Torque(COST, normal(len(skeleton.coordinates))),
        forces.SupportWrench(COST),
        joints.JointSpin(COST, timeline.velocity_stencil),
        all_points.CentreRise(COST, normal(3), 1.0),
        covariant.CovariantPoints(COST, all_points.inertia_root(skeleton.inertia)),
        power.Power(COST, normal(len(skeleton.coordinates)), state.own_axes[1:-1]),
        holding.HeldPlace(COST, np.array([1, 4]), 5, normal(2, 3), 6),
        holding.HeldAngle(COST, np.array([1, 4]), 5, turned(2), 6),
        holding.HeldTurn(COST, np.array([1, 4]), 5, 6),
        holding.Reaction(COST, np.array([2, 3]), np.array([[0, 1], [1, 0]]), 20.0),
        forces.FrictionCone(COST),
        joints.JointPose(COST, turned(SAMPLES, bodies), normal(bodies, 3, 3)),
        joints.JointRate(COST, timeline.acceleration_stencil, normal(bodies, 3, 3)),
        joints.JointBend(COST, turned(bodies), normal(bodies, 3), normal(bodies)),
        joints.JointAngles(COST, 1, turned(SAMPLES), "ZXY", *normal(2, SAMPLES, 3) / 9),
        velocities.Skid(
            COST, np.array([0, 3]), np.array([2, 5]), normal(2, 2, 3), normal(2, 3), normal(3, 3)
        ),
        velocities.BodyVelocity(COST, np.array([0, 3]), normal(2, 3), 5, True, normal(3)),
        velocities.BodyVelocity(COST, np.array([0, 3]), normal(2, 3), 5, False, normal(3)),
        placements.PointOffset(COST, *rows, normal(4, 3), normal(4, 3), normal(4, 2, 3)),
        placements.WithinReach(
            COST, *rows, normal(4, 3), normal(4, 3), normal(4, 2, 3), normal(4, 1)
        ),
        placements.Orientation(COST, *rows, turned(4)),
        all_points.AllPoints(
            COST, timeline.acceleration_stencil, all_points.inertia_root(skeleton.inertia)
        ),
    ]


RNG = np.random.default_rng(0)
STATE = random_state(RNG)


@pytest.mark.parametrize("term", make_terms(STATE, RNG), ids=lambda term: type(term).__name__)
def test_jacobian_matches_finite_differences(term):
    assert_matches_differences(term, STATE, np.random.default_rng(1))


def test_torques_under_a_changing_load_match_finite_differences():
    rng = np.random.default_rng(4)
    roots = 0.3 * rng.normal(size=(SAMPLES, *STATE.model.skeleton.inertia.shape))
    model = replace(STATE.model, carried=roots @ rotations.transposed(roots))
    laden = replace(STATE, model=model)
    assert not np.allclose(laden.torques, STATE.torques)
    assert_matches_differences(forces.Torque(COST, np.ones(laden.torques.shape[1])), laden, rng)


@pytest.mark.parametrize(
    "penalty",
    [
        Squared(np.arange(3.0)),
        Equality(np.array([1, 2, 0, 4, 5.0]), 0.1, spread=2),
        Inequality(2.0),
        Inequality(2.0, give=0.1),
        YieldingInequality(np.full((5, 1), 3.0), give=0.3),
    ],
    ids=repr,
)
def test_penalty_gradient_matches_finite_differences(penalty):
    residual = np.random.default_rng(2).uniform(
        -1 if getattr(penalty, "give", 1) else 0.1, 1, (5, 3)
    )
    changes = 1e-6 * np.eye(15).reshape(15, 5, 3)
    numeric = [
        (penalty.value(residual + c, 0.01) - penalty.value(residual - c, 0.01)) / 2e-6
        for c in changes
    ]
    np.testing.assert_allclose(
        penalty.quadratic(residual, 0.01, None).gradient.ravel(), numeric, atol=1e-6
    )


@pytest.mark.parametrize("end", list(End))
def test_band_solve_matches_a_dense_one(end):
    rng = np.random.default_rng(3)
    state = random_state(rng, end)
    system = NormalEquations(state)
    for term in make_terms(state, rng):
        residual = term.residual(state)
        term.jacobian(state).accumulate(system, residual, np.ones_like(residual))
    reduce_all(system)
    fixed = rng.random((SAMPLES, system.gradient.shape[1])) < 0.3
    unknowns = SampleUnknowns(state.model.timeline, fixed)
    step = finished(unknowns.step(system, np.ones(system.gradient.shape[1])))

    spread = (unknowns.index.reshape(-1, 1) == np.arange(unknowns.count)) * 1.0
    hessian = spread.T @ (dense_blocks(system) + np.eye(len(spread))) @ spread
    expected = -spread @ np.linalg.solve(hessian, spread.T @ system.gradient.ravel())
    np.testing.assert_allclose(step.ravel(), expected, atol=1e-6)
    assert not step[1:-1][fixed].any()
    assert np.array_equal(step[0], step[-3] if end is End.LOOP else step[2])

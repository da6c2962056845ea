"""Formulas as terms: their derivatives, and problems whose answers are known."""

import numpy as np
import pytest
from figures import (
    SAMPLES,
    assert_matches_differences,
    dense_jacobian,
    random_state,
    reduce_all,
    solve,
)
from scipy.optimize import minimize
from spacetime_motion.solver import rotations
from spacetime_motion.solver.formulas.measuring import Gauge, Subject
from spacetime_motion.solver.formulas.symbolic import compiled
from spacetime_motion.solver.formulas.terms import Constraint, Cost, Linear, PricedInequality
from spacetime_motion.solver.spacetime import newton
from spacetime_motion.solver.spacetime.linear.unknowns import SampleUnknowns
from spacetime_motion.solver.spacetime.model import Model, Units
from spacetime_motion.solver.spacetime.motion import Motion
from spacetime_motion.solver.spacetime.pauses import finished
from spacetime_motion.solver.spacetime.penalties import Squared
from spacetime_motion.solver.spacetime.problem import Problem
from spacetime_motion.solver.spacetime.skeleton import Coordinate, Kind, Skeleton
from spacetime_motion.solver.spacetime.supports import Supports
from spacetime_motion.solver.spacetime.timeline import End, Timeline
from spacetime_motion.solver.spacetime.wide_rows import WideEquations


def random_constraint(text, state, rng):
    (program,) = compiled(text).programs

    def subject(body):
        head, tail, turn = rng.normal(size=(3, SAMPLES, 3))
        return Subject(body, head, tail, rotations.exp(0.1 * turn), "ZXY", 0 * turn)

    subjects = {"": subject(0), "a": subject(2), "b": subject(5), "c": subject(3), "w": subject(-1)}
    size, times = len(state.model.skeleton.coordinates), state.model.timeline.times
    weights = {m: rng.normal(size=(SAMPLES, size)) for m in program.measures if m.kind == "torque"}
    gauge = Gauge(program.measures, subjects, np.arange(SAMPLES), {"t": times}, weights)
    return Constraint(Squared(1.0), program, gauge, np.ones((SAMPLES, 1)))


@pytest.mark.parametrize("end", [End.REST, End.LOOP])
@pytest.mark.parametrize(
    "text",
    [
        'z("a", 0.7) * sin(t) + distance("b", "w") + speed("a") + dd(com_y())',
        'angle_x("b") * d(angle_y("c")) + dd(angle_z("b"))',
        'torque("b") + 100 * x("a")',
    ],
)
def test_derivatives_match_differences(text, end):
    rng = np.random.default_rng(0)
    state = random_state(rng, end)
    assert_matches_differences(random_constraint(text, state, rng), state, rng)


@pytest.mark.parametrize("end", [End.REST, End.LOOP])
def test_a_rate_of_torque_gives_the_step_of_the_dense_equations(end):
    rng = np.random.default_rng(1)
    state = random_state(rng, end)
    texts = ('d(torque_x("a")) + dd(torque_y("b")) / 9 + z("a")', 'torque_z("a")')
    terms = [random_constraint(text, state, rng) for text in texts]
    system, gradients = WideEquations(state), rng.normal(size=(2, SAMPLES, 1))
    for term, gradient in zip(terms, gradients, strict=True):
        term.jacobian(state).accumulate(system, gradient, np.full((SAMPLES, 1), 1e-4))
    system.wrench_curvature += np.eye(system.wrench_gradient.shape[1])
    reduce_all(system)
    unknowns = SampleUnknowns(state.model.timeline, np.zeros_like(system.torque_gradient, bool))
    pose_step = finished(system.pose_step(unknowns, np.full(system.gradient.shape[1], 1e4)))

    index = np.r_[unknowns.index.ravel(), unknowns.count + np.arange(state.wrenches.size)]
    spread = np.eye(index.max() + 1)[index]
    jacobian = np.concatenate([dense_jacobian(term, state) for term in terms]) @ spread
    ridge = np.r_[np.full(pose_step.size, 1e4), np.ones(state.wrenches.size)] @ spread
    gradient = jacobian.T @ gradients.ravel()
    dense = -np.linalg.solve(1e-4 * jacobian.T @ jacobian + np.diag(ridge), gradient)
    found = np.r_[pose_step.ravel(), system.wrench_step(pose_step).ravel()]
    np.testing.assert_allclose(found, spread @ dense, atol=1e-5 * np.abs(dense).max())
    assert system.expected_gain(pose_step) == pytest.approx(-gradient @ dense / 2, rel=1e-5)


TIMES = np.linspace(0, 1, 21)


def heights_of_a_bead(cost, inequality=None):
    """It slides up and down, from rest at 0 to rest at 1."""
    skeleton = Skeleton(np.array([-1]), np.eye(4)[None], (Coordinate(0, Kind.SLIDE, np.eye(3)[2]),))
    count = len(TIMES)
    timeline = Timeline(TIMES, End.REST, End.REST)
    model = Model(skeleton, timeline, Supports([], count), np.zeros(3), Units(1, 1, 1))
    start = Motion(np.tile(np.eye(3), (count, 1, 1, 1)), TIMES[:, None, None] * np.eye(3)[2])

    def gauged(text):
        (program,) = compiled(text).programs
        subjects = {"bead": Subject(0, *np.zeros((2, count, 3)))}
        return program, Gauge(program.measures, subjects, np.arange(count), {}, {})

    program, gauge = gauged(cost)
    terms = [Cost(Linear(timeline.span[:, None]), program, gauge, gauge.units(model))]
    if inequality:
        terms.append(Constraint(PricedInequality(200), *gauged(inequality), np.ones((count, 1))))
    problem = Problem(model, tuple(terms), start, np.isin(TIMES, [0, 1])[:, None])
    result = solve(problem, newton.Stopping(gain=1e-8))
    assert result.converged
    return result.state.motion.translation[:, 0, 2]


def test_a_cost_that_goes_negative_reaches_its_closed_form():
    # Euler and Lagrange: z'''' = 120, so a cubic ease plus the sag of a clamped beam.
    exact = 3 * TIMES**2 - 2 * TIMES**3 + 5 * TIMES**2 * (1 - TIMES) ** 2
    assert heights_of_a_bead('dd(z("bead"))^2 - 240 * z("bead")') == pytest.approx(exact, abs=0.01)


def test_an_inequality_agrees_with_scipy():
    def guarded(inner):
        return np.r_[inner[0], 0, inner, 1, inner[-1]]

    def cost(inner):
        squares = np.diff(guarded(inner), 2) ** 2
        return 1e3 * (squares.sum() - squares[[0, -1]].sum() / 2)

    limit = {"type": "ineq", "fun": lambda z: 1.2 - (guarded(z)[2:] - guarded(z)[:-2]) / 0.1}
    best = minimize(cost, TIMES[1:-1], method="SLSQP", constraints=limit, tol=1e-12)
    found = heights_of_a_bead('dd(z("bead"))^2', 'd(z("bead")) <= 1.2')
    assert found[1:-1] == pytest.approx(best.x, abs=1e-4)

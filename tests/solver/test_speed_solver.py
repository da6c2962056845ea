"""The fast paths give what the plain ones give."""

import gc

import numpy as np
import pytest
from figures import SAMPLES, random_state, reduce_all
from scipy.spatial.transform import Rotation
from spacetime_motion.solver import rotations
from spacetime_motion.solver.spacetime.linear import block_cholesky, normal_equations
from spacetime_motion.solver.spacetime.linear.normal_equations import NormalEquations
from spacetime_motion.solver.spacetime.linear.unknowns import SampleUnknowns
from spacetime_motion.solver.spacetime.memory import no_stalls
from spacetime_motion.solver.spacetime.pauses import finished
from spacetime_motion.solver.spacetime.timeline import End
from test_terms import make_terms


def reduced(state, spent=None, moving=None):
    system = NormalEquations(state, spent)
    for term in make_terms(state, np.random.default_rng(1)):
        residual = term.residual(state)
        term.jacobian(state).accumulate(system, residual, np.ones_like(residual))
    reduce_all(system, moving)
    return system


def steps_of(system, unknowns):
    poses = finished(unknowns.step(system, np.ones(system.gradient.shape[1])))
    return np.r_[poses.ravel(), system.wrench_step(poses).ravel(), system.expected_gain(poses)]


@pytest.mark.parametrize("end", list(End))
@pytest.mark.parametrize("held", [slice(0), slice(0, 4), slice(2, 3), slice(None)])
def test_runs_blocks_held_samples_and_reuse_leave_the_step_alone(monkeypatch, end, held):
    rng = np.random.default_rng(0)
    state, other = random_state(rng, end), random_state(rng, end)
    fixed = rng.random((SAMPLES, len(state.model.skeleton.coordinates))) < 0.2
    fixed[held] = True
    unknowns = SampleUnknowns(state.model.timeline, fixed)
    monkeypatch.setattr(block_cholesky, "SMALL_BLOCK", 1000)
    plain = steps_of(reduced(state), unknowns)

    monkeypatch.setattr(block_cholesky, "SMALL_BLOCK", 0)
    monkeypatch.setattr(normal_equations, "LONGEST_RUN", 2)
    fast = steps_of(reduced(state, reduced(other), unknowns.moving), unknowns)
    np.testing.assert_allclose(fast, plain, rtol=1e-6, atol=1e-6)


def test_an_indefinite_system_is_refused():
    strips, sides = np.tile(-np.eye(2), (4, 3, 1, 1)), np.ones((4, 1, 2))
    with pytest.raises(np.linalg.LinAlgError):
        block_cholesky.solve_as_band(strips, sides)
    with pytest.raises(np.linalg.LinAlgError):
        block_cholesky.eliminate(strips, block_cholesky.padded(strips, sides), slice(0, 4))


@pytest.mark.parametrize("angle", [0, 1e-12, 1e-5, 1, 2.69, 2.7, np.pi - 1e-7])
def test_exp_and_log_are_exact_at_every_angle(angle):
    axes = np.random.default_rng(0).normal(size=(20, 3))
    vectors = angle * axes / np.linalg.norm(axes, axis=1, keepdims=True)
    matrices = Rotation.from_rotvec(vectors).as_matrix()
    np.testing.assert_allclose(rotations.exp(vectors), matrices, atol=1e-14)
    np.testing.assert_allclose(rotations.log(matrices), vectors, atol=1e-13)
    np.testing.assert_allclose(rotations.log(matrices[0]), vectors[0], atol=1e-13)


def test_full_collections_are_put_off_and_allowed_again_after_an_error():
    before = gc.get_threshold()
    with pytest.raises(KeyError), no_stalls():
        with no_stalls():
            pass
        done = gc.get_stats()[2]["collections"]
        kept = [[] for _ in range(1_000_000)]
        assert gc.get_stats()[2]["collections"] == done and len(kept)
        raise KeyError
    assert gc.get_threshold() == before


def test_full_collections_are_allowed_again_when_the_earlier_work_ends_first():
    def work():
        with no_stalls():
            yield

    before, earlier, later = gc.get_threshold(), work(), work()
    next(earlier)
    next(later)
    earlier.close()
    later.close()
    assert gc.get_threshold() == before

"""The wavelet basis, solving in it, and fitting few keys."""

from dataclasses import replace

import numpy as np
import pytest
from figures import free_joint, random_inertia, solve
from scipy.integrate import simpson
from scipy.interpolate import BSpline, CubicHermiteSpline, make_interp_spline
from spacetime_motion.solver import rotations
from spacetime_motion.solver.errors import InputError
from spacetime_motion.solver.key_reduction import fewest_keys
from spacetime_motion.solver.spacetime import newton
from spacetime_motion.solver.spacetime.model import Model, Units
from spacetime_motion.solver.spacetime.motion import Motion
from spacetime_motion.solver.spacetime.penalties import Squared
from spacetime_motion.solver.spacetime.problem import Problem
from spacetime_motion.solver.spacetime.skeleton import Skeleton, ball_joint
from spacetime_motion.solver.spacetime.supports import Supports
from spacetime_motion.solver.spacetime.terms.all_points import AllPoints, inertia_root
from spacetime_motion.solver.spacetime.terms.joints import JointPose
from spacetime_motion.solver.spacetime.terms.placements import PointOffset
from spacetime_motion.solver.spacetime.timeline import End, Timeline
from spacetime_motion.solver.wavelets import refinement
from spacetime_motion.solver.wavelets.basis import clamped, make_basis, wavelets
from spacetime_motion.solver.wavelets.detail import Detail


@pytest.mark.parametrize("jitter", [0.0, 0.3])
@pytest.mark.parametrize("intervals", [2, 5, 16, 17])
def test_every_wavelet_is_orthogonal_to_every_coarser_spline(intervals, jitter):
    inner = np.arange(1, intervals) + np.random.default_rng(0).uniform(
        -jitter, jitter, intervals - 1
    )
    coarse, fine = clamped(inner[1::2], 0, intervals), clamped(inner, 0, intervals)
    times = np.linspace(0, intervals, 8001)
    psi = BSpline(fine, wavelets(coarse, fine).toarray(), 3)(times)
    phi = BSpline(coarse, np.eye(len(coarse) - 4), 3)(times)
    assert psi.shape[1] == len(fine) - len(coarse) == np.linalg.matrix_rank(psi)
    assert np.abs(psi).max(0).min() > 0.99
    assert np.abs(simpson(psi[:, :, None] * phi[:, None], x=times, axis=0)).max() < 1e-8


def test_even_knots_give_the_cubic_b_wavelet_and_three_more_at_each_end():
    masks = wavelets(clamped(np.arange(2, 24, 2), 0, 24), clamped(np.arange(1, 24), 0, 24))
    masks = [mask[mask != 0] for mask in masks.toarray().T]
    assert [len(mask) for mask in masks] == [8, 9, 10, *[11] * 6, 10, 9, 8]
    chui_wang = [1, -124, 1677, -7904, 18482, -24264, 18482, -7904, 1677, -124, 1]
    assert masks[5] / masks[5][0] == pytest.approx(chui_wang)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 7, 12, 33, 70])
def test_the_basis_is_complete_and_well_conditioned(count):
    times = np.cumsum(np.random.default_rng(count).uniform(0.6, 1.4, count))
    values = make_basis(times, 3).values.toarray()
    assert values.shape == (count, count)
    assert np.linalg.cond(values) < 200


def chase(end=End.REST, count=97):
    """Two bodies whose tip follows a slow wave with one sharp bump, between random keys."""
    rng, times = np.random.default_rng(0), np.arange(count) / 32
    skeleton = Skeleton(np.array([-1, 0]), random_inertia(rng, 2), (*free_joint(0), *ball_joint(1)))
    timeline = Timeline(times, end, end)
    model = Model(skeleton, timeline, Supports([], count), np.zeros(3), Units(1, 1, 1))
    target = np.outer(0.2 * np.sin(2 * np.pi * times / times[-1]), [1, 0.5, 0])
    target[:, 2] = 0.2 * np.exp(-(((times - 2.2) / 0.05) ** 2))
    samples = np.arange(count)
    terms = (
        AllPoints(Squared(1e-5), timeline.acceleration_stencil, inertia_root(skeleton.inertia)),
        PointOffset(Squared(30.0), samples, 0 * samples + 1, np.zeros(3), target, np.eye(3)),
        JointPose(Squared(3.0), rotations.exp(np.stack([target, -target], axis=1)), np.eye(3)),
    )
    fixed = np.zeros((count, 9), dtype=bool)
    fixed[[0, -1]] = end is not End.LOOP
    fixed[[16, 48], 3:], fixed[48, 0] = True, True
    start = Motion(np.tile(np.eye(3), (count, 2, 1, 1)), np.zeros((count, 2, 3)))
    return Problem(model, terms, start, fixed)


STOPPING = newton.Stopping(gain=1e-6)


def solved(problem, detail, source=None):
    *_, result = refinement.iterate(problem, STOPPING, detail, source)
    assert result.converged
    return result.state


@pytest.mark.parametrize("end", [End.REST, End.LOOP])
@pytest.mark.parametrize(
    ("basis", "near"), [("BSPLINE", 1e-5), ("WAVELET", 1e-5), ("ADAPTIVE", 3e-3)]
)
def test_each_basis_finds_the_optimum_and_meets_the_keys(basis, near, end):
    problem = chase(end)
    problem.fixed[30:40] = True  # a hold, which splits the interval
    state = solved(problem, Detail(basis))
    assert np.abs(state.to_world - solve(problem, STOPPING).state.to_world).max() < near
    assert (state.motion.translation[problem.fixed[:, 0], 0, 0] == 0).all()
    assert (state.motion.rotation[problem.fixed[:, 3]] == np.eye(3)).all()


def test_detail_is_added_from_coarse_to_fine_and_only_near_the_bump():
    problem = chase()
    problem.fixed[1:-1] = False
    basis = make_basis(problem.model.timeline.times, 3)
    unknowns = refinement.make_unknowns(problem, newton.Stopping(), Detail("ADAPTIVE"))
    finest = [
        basis.level[unknowns.active.any(1)].max() for _ in newton.iterate(problem, None, unknowns)
    ]
    assert list(dict.fromkeys(finest)) == [1, 2, 3]
    used = basis.centre[(basis.level == 3) & unknowns.active[:, 2]]
    assert len(used) and np.abs(used - 2.2).max() < 0.5
    assert unknowns.active.mean() < 0.4


@pytest.mark.parametrize("basis", ["WAVELET", "ADAPTIVE"])
def test_locked_levels_stay_as_they_are_in_the_source(basis):
    problem = chase()
    times, source = problem.model.timeline.times, problem.start
    lifted = source.shifted(np.outer(times * (3 - times), [0, 0, 0.1]), np.array([-1, 0]))
    state = solved(replace(problem, start=lifted), Detail(basis, locked_levels=1), source)
    path = state.motion.translation[:, 0]
    # Measured without wavelets: no broad B-spline correlates with the change.
    fine = np.linspace(0, 3, 4001)
    broad = BSpline(clamped(times[8:-1:8], 0, 3), np.eye(15), 3)(fine)
    change = make_interp_spline(times, path)(fine)
    assert np.abs(simpson(broad[:, :, None] * change[:, None], x=fine, axis=0)).max() < 1e-6
    assert times[path[:, 2].argmax()] == pytest.approx(2.2, abs=0.04)  # the bump is still made


def test_locking_every_level_is_refused():
    with pytest.raises(InputError, match="Lock fewer"):
        refinement.make_unknowns(chase(), STOPPING, Detail("WAVELET", locked_levels=4))


@pytest.mark.parametrize("seed", range(8))
def test_few_keys_stay_within_what_is_allowed(seed):
    rng = np.random.default_rng(seed)
    count = [2, 3, 5, 40, 90, 150, 300, 64][seed]
    frames = np.cumsum(rng.uniform(0.7, 1.3, count))
    values = np.sin(frames / 9) + 0.3 * np.abs(np.sin(frames / 23))
    allowed = rng.uniform(2e-3, 1e-2, count) * (rng.random(count) > 0.02)
    kept = rng.random(count) < 0.02
    keys, slopes = fewest_keys(frames, values, allowed, kept, loops=seed % 2 == 1)
    assert {0, count - 1, *np.flatnonzero(kept)} <= set(keys)
    fitted = CubicHermiteSpline(frames[keys], values[keys], slopes)(frames)
    assert (np.abs(fitted - values) <= allowed + 1e-12).all()
    assert len(keys) <= 2 + count / 4
    assert seed % 2 == 0 or slopes[0] == slopes[-1]


def test_the_keys_of_a_sampled_bezier_curve_are_found_again():
    frames, keys = np.arange(60.0), [0, 13, 31, 40, 59]
    values = CubicHermiteSpline(keys, [0, 2, -1, 1, 0], [0, 0.1, 0, 0.3, 0])(frames)
    found, slopes = fewest_keys(frames, values, np.full(60, 1e-6), np.zeros(60, dtype=bool))
    assert found.tolist() == keys
    assert slopes == pytest.approx([0, 0.1, 0, 0.3, 0], abs=1e-6)


def test_a_range_that_is_sure_to_be_too_long_is_refused_from_its_size():
    steps = np.full(4900, 1 / 24)
    with pytest.raises(InputError, match="too long to solve in wavelets"):
        Detail("WAVELET").require_room(steps, 54)
    Detail("WAVELET").require_room(steps[:1000], 54)
    Detail("ADAPTIVE").require_room(steps, 54)

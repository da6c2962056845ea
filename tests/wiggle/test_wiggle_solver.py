"""The array solver, against closed forms, scipy's splines and an ODE solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.linalg import expm
from scipy.signal import find_peaks
from spacetime_motion.solver.errors import InputError
from spacetime_motion.solver.wiggle import Keys, Spring, phase_shifted, ring, solve, solve_complex
from spacetime_motion.solver.wiggle.modes import learn

TIMES = np.arange(97) / 24
INDEX, VALUES = [0, 10, 13, 40], [0.0, 1.0, 0.3, 2.0]


def eased(times, key_times, values):
    spline = CubicHermiteSpline(key_times, values, np.zeros(len(values)))
    return spline(np.clip(times, key_times[0], key_times[-1]))


def test_zero_frequency_is_the_natural_cubic_spline_on_uneven_samples():
    times = np.cumsum(np.random.default_rng(1).uniform(0.002, 0.05, 41))
    expected = CubicSpline(times[INDEX], VALUES, bc_type="natural")(times)
    assert solve(times, Spring(0, 0.3), Keys(INDEX, VALUES)) == pytest.approx(expected, abs=1e-8)


def test_keys_24000_samples_apart_lose_no_accuracy():
    times, index = np.arange(72_001) / 24, [0, 24_000, 48_000, 72_000]
    expected = CubicSpline(times[index], VALUES, bc_type="natural")(times)
    assert np.abs(solve(times, Spring(0, 0), Keys(index, VALUES)) - expected).max() < 1e-6


def test_a_loop_at_zero_frequency_is_the_periodic_cubic_spline():
    times, values = TIMES[:41], [0.0, 1.0, 0.3, 0.0]
    expected = CubicSpline(times[INDEX], values, bc_type="periodic")(times)
    assert solve(times, Spring(0, 0), Keys(INDEX, values), periodic=True) == pytest.approx(expected)


def test_tangent_weight_runs_from_the_natural_spline_to_hermite():
    times, slopes = TIMES[:41], [1.0, 2.0, 0.0, -1.0]
    hermite = CubicHermiteSpline(times[INDEX], VALUES, slopes)(times)
    curves = [solve(times, Spring(0, 0), Keys(INDEX, VALUES, w, slopes)) for w in (0, 0.3, 0.7, 1)]
    gaps = [np.abs(curve - hermite).max() for curve in curves]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 0.1
    assert gaps[-1] < 1e-10


def test_full_tangent_weight_makes_an_edit_local():
    a, b = (solve(TIMES, Spring(2, 0.1), Keys(INDEX, [v, 1, 0.3, 2], 1.0)) for v in (0, 5))
    assert a[10:] == pytest.approx(b[10:], abs=1e-10)


@pytest.mark.parametrize("damping", [0.0, 0.2, 1.0, 4.0])
def test_with_no_pins_it_is_the_spring_simulation(damping):
    source = CubicHermiteSpline([0, 0.5, 1], [0, 1, 0.4], [0, 0, 0])
    omega = 2 * np.pi * 2.5

    def spring(t, state):
        push = source(t, 2) if t < 1 else 0
        return state[1], -2 * damping * omega * state[1] - omega**2 * state[0] - push

    times = TIMES[:49]
    exact = solve_ivp(spring, (0, 2), (0, 0), t_eval=times, max_step=2e-3, rtol=1e-7).y[0]
    rest = source(np.minimum(times, 1))
    offset = solve(times, Spring(2.5, damping), equilibrium=rest) - rest
    assert np.abs(offset - exact).max() < 0.02 * np.abs(exact).max()


def test_between_keys_it_is_the_least_force_motion():
    """Against the closed form from the controllability Gramian."""
    omega, damping, times = 2 * np.pi * 1.5, 0.15, np.arange(97) / 96
    system = np.array([[0, 1], [-(omega**2), -2 * damping * omega]])

    def reach(t):
        blocks = expm(np.block([[-system, np.diag([0, 1.0])], [np.zeros((2, 2)), system.T]]) * t)
        return (blocks[2:, 2:].T @ blocks[:2, 2:] @ expm(system.T * (1 - t)))[0, 0]

    expected = np.array([reach(t) for t in times]) / reach(1.0)
    found = solve(times, Spring(1.5, damping), Keys([0, 96], [0.0, 1.0]))
    assert found == pytest.approx(expected, abs=1e-3)


def test_an_animated_spring_matches_the_ode():
    times = np.arange(193) / 96

    def spring(t, state):
        omega, damping = 2 * np.pi * (1 + t), 0.05 + 0.1 * t
        return state[1], -2 * damping * omega * state[1] - omega**2 * state[0]

    exact = solve_ivp(spring, (0, 2), (1, 0), t_eval=times, rtol=1e-8, atol=1e-10).y[0]
    found = solve(times, Spring(1 + times, 0.05 + 0.1 * times), Keys([0], [1.0]))
    assert found == pytest.approx(exact, abs=2e-3)


def test_a_driven_loop_is_the_steady_state():
    times, omega, drive = TIMES[:25], 2 * np.pi * 1.7, 2 * np.pi
    gain = drive**2 / (omega**2 - drive**2 + 2j * 0.1 * omega * drive)
    expected = ((1 + gain) * np.exp(1j * drive * times)).real
    found = solve(times, Spring(1.7, 0.1), equilibrium=np.cos(drive * times), periodic=True)
    assert found == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("method", [solve, solve_complex])
@pytest.mark.parametrize("seed", range(12))
def test_random_keys_are_met_and_the_curve_stays_bounded(method, seed):
    random = np.random.default_rng(seed)
    index = np.sort(random.choice(np.arange(3, 96, 3), 5, replace=False))
    values, weights = random.normal(size=(5, 2)), random.choice([0, 0.5, 1], 5)
    spring = Spring(random.choice([0.5, 2, 6]), random.choice([0, 0.1, 1, 10]))
    curve = method(TIMES, spring, Keys(index, values, weights), periodic=seed % 2 == 0).real
    assert np.array_equal(curve[index], values) or np.abs(curve[index] - values).max() < 1e-12
    assert np.abs(curve).max() < 200
    if seed % 2 == 0:
        assert curve[0] == pytest.approx(curve[-1])


@pytest.mark.parametrize("method", [solve, solve_complex])
def test_24_and_96_fps_agree(method):
    def at(rate):
        times, key_times, values = np.arange(3 * rate) / rate, [0, 0.5, 0.75], [0, 1, -0.5]
        keys = Keys([round(t * rate) for t in key_times], values)
        rest = eased(times, key_times, values)
        return method(times, Spring(3, 0.15), keys, rest).real - rest

    assert np.abs(at(24) - at(96)[::4]).max() < 0.02 * np.abs(at(96)).max()


def test_ring_is_the_impulse_response_wherever_the_strike_falls():
    omega, strikes, speeds = 2 * np.pi * 3, np.array([-0.2, 0.0, 0.51, 9.0]), [1.0, -1.0, 2.0, 5.0]
    since, turning = np.maximum(TIMES[:, None] - strikes, 0), omega * np.sqrt(1 - 0.2**2)
    expected = np.exp(-0.2 * omega * since) * np.sin(turning * since) / turning @ speeds
    assert ring(TIMES, Spring(3, 0.2), strikes, speeds) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("period", [40, 48, 57])
def test_bandwidth_lets_the_oscillation_stretch_with_its_keys(period):
    times, index = np.arange(200) / 96, [0, period, 2 * period]
    curve = solve_complex(times, Spring(2, 0.02), Keys(index, [1.0] * 3), bandwidth=0.2).real
    assert find_peaks(curve)[0][:2] == pytest.approx(index[1:], abs=1)
    assert curve.max() < 1.03


def test_a_phase_lag_is_a_delay():
    swing = solve_complex(np.arange(200) / 96, Spring(2, 0), Keys([0], [1.0]))
    assert phase_shifted(swing, 0.5, np.pi / 2)[12:] == pytest.approx(0.5 * swing.real[:-12])


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.2])
def test_a_travelling_wave_comes_back_as_one_mode(damping):
    place, omega, times = np.linspace(0, 1, 30), 2 * np.pi * 1.7, TIMES[:70, None]
    wave = np.exp(-damping * omega * times) * np.cos(
        omega * np.sqrt(1 - damping**2) * times - 5 * place
    )
    mode = learn(3 + wave * (1 + place), 24, 3)[1][0]
    assert mode.share > 0.99
    assert mode.frequency == pytest.approx(1.7, rel=0.02)
    assert mode.damping == pytest.approx(damping, rel=0.05, abs=1e-3)
    assert np.angle(mode.shape * np.exp(5j * (place - 1))) == pytest.approx(0 * place, abs=0.05)


def test_two_modes_are_told_apart_and_share_the_motion():
    place, times = np.arange(40) / 40 * 2 * np.pi, TIMES[:, None]
    motion = 2 * np.cos(2 * np.pi * 1.3 * times - place) + np.cos(
        2 * np.pi * 3.1 * times - 3 * place
    )
    modes = learn(motion, 24, 4)[1]
    assert [mode.frequency for mode in modes] == pytest.approx([1.3, 3.1], rel=0.02)
    assert [mode.share for mode in modes] == pytest.approx([0.8, 0.2], abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(TIMES, Spring(-1, 0)), "zero or more"),
        (lambda: solve(TIMES, Spring(np.nan, 0)), "finite"),
        (lambda: solve(TIMES, Spring(12, 0)), "too fast"),
        (lambda: solve(TIMES[::-1], Spring(1, 0)), "increase"),
        (lambda: solve(TIMES, Spring(1, 0), Keys([3, 3], [0, 1])), "different samples"),
        (lambda: solve(TIMES, Spring(1, 0), Keys([3], [np.inf])), "not a number"),
        (lambda: learn(np.ones((30, 4)), 24, 1), "Nothing moves"),
        (lambda: learn(np.ones((3, 4)), 24, 1), "frames"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()

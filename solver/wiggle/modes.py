"""Complex principal components (Kass and Anderson, section 7.2): the oscillations in a motion.

    motion[t, j] ≈ mean[j] + Σ_k Re(swing_k[t] · shape_k[j])

The phase of `shape` says when each coordinate moves, so a travelling wave is one mode.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats
from ..errors import InputError

MIN_SAMPLES = 8
MAX_SAMPLES = 2_000
MAX_VALUES = 60_000_000
_MAX_COMPONENTS = 24


@dataclass(frozen=True)
class Mode:
    """One oscillation. `swing` peaks at size 1, so `shape` is the largest displacement."""

    frequency: float  # undamped, Hz
    damping: float
    share: float  # of the motion's variance
    shape: Floats  # complex (coordinates,); real and positive where it is largest
    swing: Floats  # complex (samples,)


def check_size(samples: int, coordinates: int) -> None:
    """Refuse a motion that is too short or too large to learn from."""
    if not MIN_SAMPLES <= samples <= MAX_SAMPLES:
        raise InputError(
            f"Learning takes {MIN_SAMPLES} to {MAX_SAMPLES:,} frames, not {samples:,}. "
            "Choose a few cycles of the oscillation"
        )
    if samples * coordinates > MAX_VALUES:
        raise InputError(
            f"{samples:,} frames of {coordinates:,} coordinates is more than "
            f"{MAX_VALUES:,} values. Choose fewer frames or a lighter mesh"
        )


def learn(motion: Floats, rate: float, count: int) -> tuple[Floats, list[Mode]]:
    """Return the mean of a motion and up to `count` of its modes, largest first.

    `motion` is (samples, coordinates), sampled at `rate` Hz.
    """
    check_size(*motion.shape)
    if not np.isfinite(motion).all():
        raise InputError("The motion is not finite. If a simulation exploded, calm it first")
    # A window keeps a part cycle, or the first large swing, from shifting the centre.
    window = np.hanning(len(motion) + 2)[1:-1]
    mean = window @ motion / window.sum()
    centred = motion - mean
    if np.abs(centred).max() <= 1e-6 * max(np.abs(motion).max(), 1e-3):
        raise InputError("Nothing moves in these frames. Choose a stretch that oscillates")

    # The Hilbert transform is linear, so it can run on a few real components instead.
    variance, series = np.linalg.eigh(centred @ centred.T)
    kept = np.flatnonzero(variance > 1e-10 * variance[-1])[-_MAX_COMPONENTS:]
    sizes = np.sqrt(variance[kept])
    directions = (series[:, kept] / sizes).T @ centred
    swings, strengths, shapes = np.linalg.svd(analytic(series[:, kept] * sizes), False)
    shares = strengths**2 / (strengths**2).sum() * variance[kept].sum() / variance.sum()

    modes = []
    for k in range(min(count, max(1, int((shares > 1e-3).sum())))):
        shape = strengths[k] * shapes[k] @ directions
        largest = shape[np.argmax(np.abs(shape))]
        scale = np.abs(swings[:, k]).max() * np.conj(largest) / abs(largest)
        swing = swings[:, k] / scale
        modes.append(Mode(*_ringing(swing, rate), float(shares[k]), shape * scale, swing))
    return mean, modes


def analytic(signals: Floats) -> Complexes:
    """Return `signals + i Hilbert(signals)`, (samples, channels).

    The FFT would join the last sample to the first, so both ends are first continued by linear
    prediction and faded out.
    """
    count = len(signals)
    predictor = _burg(signals, min(count // 3, 24))
    fade = np.hanning(2 * count + 1)[count:-1, None]
    after, before = (_continued(s, predictor, count) * fade for s in (signals, signals[::-1]))
    spectrum = np.fft.rfft(np.concatenate([before[::-1], signals, after]), 4 * count, axis=0)
    spectrum[1:-1] *= 2
    return np.fft.ifft(spectrum, 4 * count, axis=0)[count : 2 * count]


def _burg(signals: Floats, order: int) -> Floats:
    """Return one stable linear predictor for all channels, the newest sample's weight first."""
    forward, backward, polynomial = signals[1:], signals[:-1], np.ones(1)
    floor = 1e-9 * (signals**2).sum()
    for _ in range(order):
        reflection = -2 * (forward * backward).sum() / ((forward**2 + backward**2).sum() + floor)
        polynomial = np.append(polynomial, 0.0)
        polynomial = polynomial + reflection * polynomial[::-1]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        forward, backward = forward[1:], backward[:-1]
    return -polynomial[1:]


def _continued(signals: Floats, predictor: Floats, count: int) -> Floats:
    """Return the `count` samples that the predictor expects after the signals."""
    order = len(predictor)
    series = np.concatenate([signals[-order:], np.empty((count, signals.shape[1]))])
    for k in range(count):
        series[k + order] = predictor[::-1] @ series[k : k + order]
    return series[order:]


def _ringing(swing: Floats, rate: float) -> tuple[float, float]:
    """Return the frequency and damping of the decaying sine that fits from the first swing on."""
    from scipy.optimize import least_squares

    start = min(int(np.argmax(np.abs(swing) > 0.9)), len(swing) // 2)
    swing = swing[start:]
    samples = np.arange(len(swing))

    def misfit(pole: Floats) -> Floats:
        wave = np.exp((-pole[0] + 1j * pole[1]) * samples)
        basis = np.column_stack([wave.real, wave.imag, np.ones(len(wave))])
        return basis @ np.linalg.lstsq(basis, swing.real, rcond=None)[0] - swing.real

    step = np.vdot(swing[:-1], swing[1:]) / np.vdot(swing[:-1], swing[:-1])
    guess = np.clip([-np.log(abs(step) + 1e-9), np.angle(step)], 1e-4, 3.0)
    strongest = 2 * np.pi * np.argmax(np.abs(np.fft.fft(swing, 8 * len(swing))[: 4 * len(swing)]))
    guesses = (guess, [guess[0], np.clip(strongest / (8 * len(swing)), 1e-4, 3.0)])
    fits = [least_squares(misfit, g, bounds=(0, np.pi), x_scale=guess[1]) for g in guesses]
    decay, turning = min(fits, key=lambda fit: fit.cost).x
    omega = float(np.hypot(decay, turning))
    return omega * rate / (2 * np.pi), float(decay) / max(omega, 1e-12)

"""One launcher's motion as a spacetime problem.

Each shot has five unknowns: the flight time, the slide, and the speeds of slide, yaw and
elevation. The aim follows from the first two, so no step can make a ball miss. Between shots the
least-acceleration motion is a cubic, and a cubic stays within its Bézier handles, so limits on
the handles hold at every instant. Gauss-Newton steps on the solver's barrier and band matrix
cost time linear in the number of shots.
"""

import numpy as np

from ..arrays import Floats
from ..spacetime.pauses import Pausing
from ..spacetime.penalties import Inequality, Quadratic, Squared
from ..wiggle.band import SymmetricBand
from .curves import Curve, bends
from .launcher import EFFORT_WEIGHTS, Lane, Mechanics, aim, wrapped
from .schedule import first_slide

_UNKNOWNS = 5
_OVERSWING = 0.35  # radians that a barrel may coast past a shot's aim during a long rest
_STAY = 0.3  # pull toward the starting slide and time, for where effort does not decide them
_FIRST_BARRIER, _LAST_BARRIER = 1.0, 1e-4  # as shares of the first cost of a shot
_ITERATIONS = 60
_GAIN = 1e-3  # stop once a step promises less than this share of the cost
_NUDGE = 1e-7
_COST, _LIMIT = Squared(1.0), Inequality(1.0)


def least_effort_motion(
    lane: Lane, times: Floats, strikes: Floats, fired: Floats, mechanics: Mechanics
) -> Pausing[Curve]:
    """Return a launcher's slide, yaw and elevation: keyed at each firing, at rest at the ends."""
    start = np.zeros((len(times), _UNKNOWNS))
    start[:, 0], start[:, 1] = times - fired, first_slide(lane, strikes)
    shots = _Shots(lane, times, strikes, mechanics, start)
    solved = (yield from _minimise(shots, start)) if len(times) > 1 else start
    pose, speed = shots.poses(solved)
    return Curve(times - solved[:, 0], pose, speed, speed)


class _Shots:
    """The problem of one launcher's shots.

    Unknowns are (..., shots, 5); the first is the flight time. Row `i` of a residual depends on
    shots `i` and `i + 1` only.
    """

    def __init__(
        self, lane: Lane, times: Floats, strikes: Floats, mechanics: Mechanics, start: Floats
    ) -> None:
        self.lane, self.times, self.strikes, self.mechanics = lane, times, strikes, mechanics
        self.start = start
        yaw, _ = aim(lane.pivot(start[:, 1]), strikes, start[:, 0], mechanics.gravity)
        self.first_yaw = np.unwrap(yaw)
        self.moving = np.ones((len(times), 1))
        self.moving[[0, -1]] = 0

    def poses(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """Return the slide, yaw and elevation at each firing, and their speeds."""
        flight, slide = unknowns[..., 0], unknowns[..., 1]
        yaw, elevation = aim(self.lane.pivot(slide), self.strikes, flight, self.mechanics.gravity)
        yaw = self.first_yaw + wrapped(yaw - self.first_yaw)
        return np.stack([slide, yaw, elevation], axis=-1), unknowns[..., 2:] * self.moving

    def residuals(self, unknowns: Floats) -> tuple[Floats, Floats]:
        """Return the costs, and the limits to keep above zero, each (..., shots − 1, terms)."""
        mechanics, reach = self.mechanics, self.lane.reach
        pose, speed = self.poses(unknowns)
        span = np.diff(self.times)[:, None] - np.diff(unknowns[..., :1], axis=-2)
        leaving, arriving = speed[..., :-1, :], speed[..., 1:, :]
        rise = np.diff(pose, axis=-2)
        costs = [*EFFORT_WEIGHTS * bends(np.maximum(span, 1e-6), rise, leaving, arriving)]
        limits = [span - mechanics.reload]
        for side, handle in ((np.s_[:-1], leaving * span / 3), (np.s_[1:], -arriving * span / 3)):
            flight, slide = unknowns[..., side, :1], unknowns[..., side, 1:2]
            costs.append(_STAY * (unknowns[..., side, :2] - self.start[side, :2]))
            limits += [flight - mechanics.shortest_flight, mechanics.longest_flight - flight]
            for sign in (1, -1):
                limits += [reach - sign * slide, reach - sign * (slide + handle[..., :1])]
                limits.append(_OVERSWING - sign * handle[..., 1:])
        return np.concatenate(costs, axis=-1), np.concatenate(limits, axis=-1)

    def linearised(self, unknowns: Floats) -> list[tuple[Floats, Floats]]:
        """Return each residual and its (rows, terms, 10) Jacobian, by finite differences.

        A row depends on two neighbouring shots, so every other shot is nudged at once.
        """
        count = len(unknowns)
        trials = np.tile(unknowns, (2 * _UNKNOWNS + 1, 1, 1))
        for column in range(2 * _UNKNOWNS):
            trials[column + 1, column // _UNKNOWNS :: 2, column % _UNKNOWNS] += _NUDGE
        results = []
        for values in self.residuals(trials):
            jacobian = np.moveaxis(values[1:] - values[0], 0, -1) / _NUDGE
            odd = slice(1, count - 1, 2)
            jacobian[odd] = np.roll(jacobian[odd], _UNKNOWNS, axis=-1)
            results.append((values[0], jacobian))
        return results

    def merit(self, unknowns: Floats, barrier: float) -> float:
        """Return the cost with its barrier, which is infinite outside the limits."""
        costs, limits = self.residuals(unknowns)
        if limits.min() <= 0:
            return np.inf
        return _COST.value(costs, barrier) + _LIMIT.value(limits, barrier)


def _minimise(shots: _Shots, unknowns: Floats) -> Pausing[Floats]:
    """Return the unknowns of least effort, by Gauss-Newton steps under a shrinking barrier."""
    earlier: Quadratic | None = None
    scale = 1 + _COST.value(shots.residuals(unknowns)[0], 0.0) / len(unknowns)
    barrier = _FIRST_BARRIER * scale
    for _ in range(_ITERATIONS):
        yield None
        (costs, cost_jacobian), (limits, limit_jacobian) = shots.linearised(unknowns)
        earlier = _LIMIT.quadratic(limits, barrier, earlier)
        cost_model = _COST.quadratic(costs, barrier, None)
        step, gain = _newton_step((cost_model, cost_jacobian), (earlier, limit_jacobian))
        merit = shots.merit(unknowns, barrier)
        for length in 0.6 ** np.arange(30):
            if shots.merit(unknowns + length * step, barrier) < merit:
                unknowns = unknowns + length * step
                break
        if barrier <= _LAST_BARRIER * scale and gain < _GAIN * _COST.value(costs, barrier) + 1e-6:
            break
        if length >= 0.3:  # a short step means that a limit is still too near
            barrier = max(barrier * 0.4, _LAST_BARRIER * scale)
    return unknowns


def _newton_step(*models: tuple[Quadratic, Floats]) -> tuple[Floats, float]:
    """Return the step, and the gain that it promises."""
    jacobian = np.concatenate([part for _, part in models], axis=1)
    slope = np.concatenate([model.gradient for model, _ in models], axis=1)
    curvature = np.concatenate([model.curvature for model, _ in models], axis=1)
    blocks = jacobian.swapaxes(1, 2) @ (curvature[..., None] * jacobian)
    pulls = np.einsum("rt,rtu->ru", slope, jacobian)
    size = (len(blocks) + 1) * _UNKNOWNS
    band, gradient = SymmetricBand(size, 2 * _UNKNOWNS - 1), np.zeros(size)
    band.add_diagonal(np.arange(size), 1e-9)  # the speeds at the two ends are in no term
    rows, columns = np.triu_indices(2 * _UNKNOWNS, 1)
    for parity in (0, 1):  # neighbouring blocks overlap
        index = np.arange(parity, len(blocks), 2)[:, None] * _UNKNOWNS + np.arange(2 * _UNKNOWNS)
        gradient[index] += pulls[parity::2]
        band.add_diagonal(index, np.einsum("ruu->ru", blocks[parity::2]))
        band.add_pair(index[:, rows], index[:, columns], blocks[parity::2, rows, columns])
    step = band.solve(-gradient)
    return step.reshape(-1, _UNKNOWNS), float(-gradient @ step) / 2

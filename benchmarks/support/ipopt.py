"""A problem of the solver's, with the same cost, for IPOPT."""

import time
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from spacetime_motion.solver.arrays import Floats, Mask
from spacetime_motion.solver.spacetime import newton
from spacetime_motion.solver.spacetime.penalties import Equality, Inequality, Squared
from spacetime_motion.solver.spacetime.problem import Problem
from spacetime_motion.solver.spacetime.terms.term import Term

from .symbolic import Figure, Quantity, matrix_of

FEASIBLE = 1e-6


@dataclass(frozen=True)
class Run:
    building: float  # seconds
    solving: float
    own: float  # of `solving`, outside CasADi's functions: no compiler could save these
    iterations: int
    cost: float  # by the solver's own terms
    reached: bool


def _blocks(blocks: Any, leading: tuple[int, ...]) -> Any:
    blocks = np.broadcast_to(blocks, (*leading, *np.shape(blocks)[-2:]))
    return sparse.block_diag(list(blocks.reshape(-1, *blocks.shape[-2:])))


def _stencil(weights: Any, width: int) -> Any:
    """Return the sparse map from (K + taps − 1, width) values to (K, width)."""
    count, taps = weights.shape
    along = sparse.diags(list(weights.T), range(taps), (count, count + taps - 1))
    return sparse.kron(along, sparse.eye(width))


def _residual(figure: Figure, term: Term, first: Floats) -> Quantity:
    """Express a term as an affine map of one quantity. `first` is its residual at the start."""
    model, bodies = figure.model, figure.bodies
    each = (len(model.timeline), bodies)
    match type(term).__name__:
        case "Torque":
            of, matrix = (
                figure.torques,
                sparse.diags(np.broadcast_to(term.scale, first.shape).ravel()),
            )
        case "SupportWrench":
            of, matrix = figure.picked(figure.wrenches), sparse.eye(first.size)
        case "FrictionCone":
            of, matrix = (
                figure.picked(figure.wrenches),
                _blocks(model.supports.faces, first.shape[:2]),
            )
        case "JointPose":
            of, matrix = figure.away_from(term.target), _blocks(term.metric, each)
        case "JointBend":
            of, matrix = (
                figure.away_from(term.middle),
                _blocks(term.axis[:, None] * [[1], [-1]], each),
            )
        case "JointRate":
            rates = _stencil(term.stencil[:, ::2] * [-1, 1], 3 * bodies)
            of, matrix = figure.turns, _blocks(term.metric, each) @ rates
        case "JointAngles":  # of a hinge, which are linear in its angle
            (own,) = np.flatnonzero(model.skeleton.body == term.body)
            slopes = term.jacobian(figure.start).values[0] @ figure.start.own_axes[1, own]
            of, matrix = (
                figure.picked(figure.poses[1:-1, own]),
                _blocks(slopes.swapaxes(1, 2), each[:1]),
            )
        case "AllPoints":
            roots = _blocks(term.inertia_root.swapaxes(1, 2)[:, None], (*each, 3))
            of, matrix = figure.to_world, roots @ _stencil(term.stencil, 12 * bodies)
        case "CentreRise":
            moments = model.skeleton.inertia[:, None, :, 3] / model.skeleton.masses.sum()
            rise = _blocks(-(term.direction[:, None] * moments).reshape(1, -1), each[:1])
            of, matrix = (
                figure.to_world,
                rise @ _stencil(model.timeline.acceleration_stencil, 12 * bodies),
            )
        case "PointOffset" | "WithinReach":
            points = np.c_[np.broadcast_to(term.local, (len(first), 3)), np.ones(len(first))]
            values = term.directions[..., None] * points[:, None, None] / model.units.length
            cells = ((term.samples + 1) * bodies + term.bodies)[:, None] * 12 + np.arange(12)
            pick = sparse.eye(12 * bodies * (each[0] + 2), format="csr")[cells.ravel()]
            of, matrix = (
                figure.to_world,
                _blocks(values.reshape(*first.shape, 12), (len(first),)) @ pick,
            )
        case name:
            raise NotImplementedError(f"{name} has no transcription")
    start = np.r_[figure.first, np.zeros(figure.x.numel() - len(figure.first))]
    at_start = ca.Function("start", [figure.x], [of.value])(start).full().ravel()
    return of.affine(matrix, first.ravel() - matrix @ at_start)


def _counted(term: Term, first: Floats) -> Mask:
    """Mark the entries of a residual that have a weight."""
    penalty = term.penalty
    weight = penalty.price[:, None] if isinstance(penalty, Equality) else penalty.weight
    return np.broadcast_to(weight, first.shape).ravel()


class _Stop(ca.Callback):  # type: ignore[misc]
    """Stops at the first feasible iterate that is cheap enough, which favours IPOPT."""

    def __init__(self, unknowns: int, constraints: int, target: float, limit: float) -> None:
        super().__init__()
        self._sizes = {
            "f": 1,
            "x": unknowns,
            "lam_x": unknowns,
            "g": constraints,
            "lam_g": constraints,
        }
        self.target, self.limit, self.began, self.reached = target, limit, 0.0, False
        self.construct("stop", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, number: int) -> Any:
        size = self._sizes.get(ca.nlpsol_out(number), 0)
        return ca.Sparsity.dense(size, int(size > 0))

    def eval(self, arguments: list[Any]) -> list[bool]:
        cost, constraints = float(arguments[1]), arguments[2]
        self.reached = cost <= self.target and (
            constraints.is_empty() or float(ca.mmin(constraints)) > -FEASIBLE
        )
        return [self.reached or time.process_time() - self.began > self.limit]


def solve(
    problem: Problem, target: float, exact: bool, options: dict[str, Any], limit: float
) -> Run:
    """With the exact Hessian, or else Gauss-Newton's. Gives up after `limit` seconds."""
    began, state = time.process_time(), Figure(problem, 0).start
    firsts = [(term, term.residual(state)) for term in problem.terms]
    soft = [(t, r) for t, r in firsts if isinstance(t.penalty, Inequality) and t.penalty.give]
    figure = Figure(problem, sum(np.count_nonzero(_counted(*pair)) for pair in soft))
    start, cost = list(figure.first), ca.MX(0)
    constraints: list[Quantity] = []
    weighted: dict[str, list[Any]] = {"rows": [], "weights": []}
    for term, first in firsts:
        penalty, weights = term.penalty, _counted(term, first)
        residual = _residual(figure, term, first)
        if isinstance(penalty, Equality):
            pool = np.array([penalty._pooled(row) for row in np.eye(len(first))]) * (
                penalty.price > 0
            )
            squares = ca.sum1(ca.reshape(residual.value**2, first.shape[1], -1)).T
            sizes = ca.sqrt(matrix_of(pool) @ squares + penalty.tolerance**2)
            cost += ca.dot(ca.DM(penalty.price), sizes - penalty.tolerance)
            spread = sparse.kron(sparse.csr_matrix(pool.T), np.ones((first.shape[1], 1)))
            curvature = matrix_of(spread.tocsr()[weights > 0]) @ (ca.DM(penalty.price) / sizes)
        residual = residual.affine(sparse.eye(first.size, format="csr")[weights > 0])
        first, weights = first.ravel()[weights > 0], weights[weights > 0]
        if isinstance(penalty, Inequality) and not penalty.give:
            constraints.append(residual)
            continue
        if isinstance(penalty, Inequality):  # one that gives: an unknown says by how much
            breach, root = figure.picked(len(start) + np.arange(len(first))), np.sqrt(penalty.give)
            start += list(np.maximum(-first, 0) / root)
            constraints.append(
                Quantity(
                    residual.value + root * breach.value, residual.jacobian + root * breach.jacobian
                )
            )
            residual = breach
        if isinstance(penalty, Squared | Inequality):
            curvature = ca.DM(weights)
            cost += ca.dot(curvature, residual.value**2) / 2
        weighted["rows"].append(residual.jacobian)
        weighted["weights"].append(curvature)

    x, bounded = figure.x, ca.vertcat(ca.MX(0, 1), *(c.value for c in constraints))
    stop = _Stop(x.numel(), bounded.numel(), target, limit)
    settings = {
        "print_time": False,
        "record_time": True,
        "iteration_callback": stop,
        "expand": exact,
    }
    settings["ipopt"] = {
        "print_level": 0,
        "sb": "yes",
        "bound_relax_factor": 0,
        "tol": 1e-9,
        **options,
    }
    if not exact:
        inputs, factor = [x, ca.MX.sym("p", 0)], ca.MX.sym("factor")
        rows = ca.vertcat(*weighted["rows"])
        hessian = rows.T @ (ca.diag(factor * ca.vertcat(*weighted["weights"])) @ rows)
        duals = ca.MX.sym("duals", bounded.numel())
        settings["hess_lag"] = ca.Function("hessian", [*inputs, factor, duals], [ca.triu(hessian)])
        jacobian = ca.vertcat(ca.MX(0, x.numel()), *(c.jacobian for c in constraints))
        settings["jac_g"] = ca.Function("jacobian", inputs, [bounded, jacobian])
    solver = ca.nlpsol("peer", "ipopt", {"x": x, "f": cost, "g": bounded}, settings)
    building, timed = time.process_time() - began, []
    while len(timed) < 3 and sum(seconds for seconds, _ in timed) < 2:
        stop.began = time.process_time()
        found = solver(x0=start, lbg=0)
        seconds, stats = time.process_time() - stop.began, solver.stats()
        outside = [
            t for name, t in stats.items() if name.startswith(("t_proc_nlp", "t_proc_callback"))
        ]
        timed.append((seconds - stats["t_proc_callback_fun"], seconds - sum(outside)))
    state = figure.state_at(found["x"].full().ravel())
    priced = sum(
        term.penalty.value(term.residual(state), newton.NO_BARRIER) for term in problem.terms
    )
    if stop.reached and not np.isclose(priced, float(found["f"]), rtol=1e-3):
        raise AssertionError(f"The costs differ: {priced} by the solver, {found['f']} by CasADi")
    return Run(building, *min(timed), stats["iter_count"], priced, stop.reached)

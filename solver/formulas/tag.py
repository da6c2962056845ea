"""A formula over a range of samples: the terms that it adds, and where it is not met."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..findings import Finding
from ..planning.clip import runs_of
from ..planning.custom_tag import CustomTag
from ..planning.plan import Plan
from ..spacetime.penalties import Equality, Penalty
from ..spacetime.state import State
from ..spacetime.terms.term import Term
from ..spacetime.wide_rows import most_rows
from .formula import Formula, Program
from .measuring import Gauge, Subject
from .terms import Constraint, Cost, Linear, PricedInequality

PRICE = 200.0  # the penalty weight of a constraint, below that of a planted foot
TOLERANCE = 1e-4  # these three are in the units of the measures
NOTICEABLE = 1e-3
SECANT = 0.03


@dataclass(frozen=True, kw_only=True)
class FormulaTag(CustomTag):
    """A cost or constraint that the animator typed."""

    formula: Formula
    subjects: dict[str, Subject]
    weight: float = 1.0
    start_frame: float = 0.0  # where `t` is zero

    def terms(self, plan: Plan) -> Iterator[Term]:
        start = State.of(plan.model, plan.start)
        for program in self.formula.programs:
            gauge = self._gauge(plan, program)
            # Where the keys decide, a term would be a constant that hides the rest of the cost.
            gauge = replace(gauge, samples=gauge.samples[gauge.movable(plan.model, plan.fixed)])
            if not len(gauge.samples) or not self.weight:
                continue
            self._require_room(plan, gauge)
            measured, units = gauge.values(start), gauge.units(plan.model, plan.enlarged)
            undefined = next(self._undefined(plan, program, gauge.samples, measured), None)
            if undefined is not None:
                raise InputError(str(undefined))
            if self.formula.kind == "COST":
                share = plan.timeline.span[gauge.samples] / plan.timeline.span[self.samples].sum()
                yield Cost(Linear(self.weight * share[:, None]), program, gauge, units)
                continue
            penalty: Penalty = PricedInequality(PRICE * self.weight)
            if self.formula.kind == "EQUALITY":
                penalty = Equality(np.full(len(measured), PRICE * self.weight), TOLERANCE)
            yield Constraint(penalty, program, gauge, _scale(program, measured, units)[:, None])

    def findings(self, plan: Plan, state: State) -> Iterator[Finding]:
        for program in self.formula.programs:
            gauge = self._gauge(plan, program)
            if len(gauge.samples):
                measured = gauge.values(state)
                yield from self._undefined(plan, program, gauge.samples, measured)
                yield from self._unmet(plan, program, gauge, measured)
            elif not plan.clip.frozen[self.samples].all():
                problem = "needs an acceleration, which is unknown at a moving end"
                fix = "Move the formula inward, or set Ends to At Rest"
                yield self._finding(plan, self.samples, 0.0, problem, fix)
                return

    @property
    def _label(self) -> str:
        text = self.formula.text
        return f"the formula {text if len(text) <= 60 else text[:59] + '…'}"

    def _finding(self, plan: Plan, samples: Ints, size: float, problem: str, fix: str) -> Finding:
        first, last = plan.clip.frames[samples[[0, -1]]].tolist()
        return Finding.of("FORMULA", first, last, size, f"{self._label} {problem}", fix)

    def _gauge(self, plan: Plan, program: Program) -> Gauge:
        """Return a gauge for the samples that are being solved and where all measures are known."""
        clip, timeline, skeleton = plan.clip, plan.timeline, plan.clip.skeleton
        usable, dynamic, weights = ~clip.frozen, timeline.dynamic_span > 0, {}
        for measure in program.measures:
            if measure.kind == "torque" or measure.order == 2:
                usable &= dynamic
            if measure.kind == "torque":
                beside = dynamic[timeline.guarded]
                if measure.order >= 1:
                    usable &= beside[2:]
                if measure.order >= 2:
                    usable &= beside[:-2]
                own = (skeleton.body == self.subjects[measure.name].body) & ~skeleton.slides
                if not own.any():
                    raise InputError(
                        f'"{measure.name}" is not a joint that is solved for, so {self._label} has '
                        "no torque to measure. Key its rotation, or name another bone"
                    )
                axes = State.of(plan.model, clip.source).own_axes[1:-1]
                weights[measure] = axes[..., measure.axis] * own / plan.enlarged**2
        clocks = {"frame": clip.frames, "t": (clip.frames - self.start_frame) / clip.frame_rate}
        samples = self.samples[usable[self.samples]]
        return Gauge(program.measures, self.subjects, samples, clocks, weights)

    def _require_room(self, plan: Plan, gauge: Gauge) -> None:
        """Raise `InputError` if the rate of a torque spans more samples than memory allows."""
        rows = 1 + len(gauge.measures) if self.formula.kind == "COST" else 1
        most = most_rows(plan.model) // rows
        if any(measure.order for measure in gauge.torque_weights) and len(gauge.samples) > most:
            raise InputError(
                f"The rate of a torque can span {most} samples here, and {self._label} spans "
                f"{len(gauge.samples)}. Shorten its range, or solve a part at a time"
            )

    def _undefined(
        self, plan: Plan, program: Program, samples: Ints, measured: Floats
    ) -> Iterator[Finding]:
        """Yield a finding for each run of samples at which the formula has no value."""
        for first, last in runs_of(np.isnan(program.value(measured))):
            fix = "Change its range, or guard that part with abs or max"
            problem = program.fault(measured[first])
            yield self._finding(plan, samples[first : last + 1], 0.0, problem, fix)

    def _unmet(
        self, plan: Plan, program: Program, gauge: Gauge, measured: Floats
    ) -> Iterator[Finding]:
        """Yield a finding wherever a constraint is missed, or a cost is nearly undefined."""
        units, value = gauge.units(plan.model, plan.enlarged), program.value(measured)
        if self.formula.kind == "COST":
            edge = np.isnan(_changes(program, measured, NOTICEABLE * units)).any((0, 2))
            for first, last in runs_of(edge & ~np.isnan(value)):
                problem = "has reached the edge of where it is defined, which can stall the solve"
                fix = "Guard that part with abs or max, or lower its weight"
                yield self._finding(plan, gauge.samples[first : last + 1], 0.0, problem, fix)
            return
        miss = np.abs(value) if self.formula.kind == "EQUALITY" else -value
        movable = gauge.movable(plan.model, plan.fixed)
        for first, last in runs_of(miss > NOTICEABLE * _scale(program, measured, units)):
            peak = first + int(miss[first : last + 1].argmax())
            fix = "Ease it, raise its weight, or give the move more frames"
            if not movable[peak]:
                fix = "The keys decide it there: change them, or make them approximate"
            size, samples = float(miss[peak]), gauge.samples[first : last + 1]
            yield self._finding(plan, samples, size, f"is missed by {size:.3g}", fix)


def _changes(program: Program, measured: Floats, steps: Floats) -> Floats:
    """Return how far the value moves as each measure steps up, and down, (2, rows, measures)."""
    nudged = measured[:, None] + np.multiply.outer([1, -1], np.diag(steps))[:, None]
    return np.abs(program.value(nudged) - program.value(measured)[:, None])


def _scale(program: Program, measured: Floats, units: Floats) -> Floats:
    """Return the change of value that one unit of the measures brings, (rows,).

    Dividing by it lets one penalty weight suit metres, degrees and newton metres. It is a secant,
    because a square has no gradient at its root.
    """
    changes = np.nan_to_num(_changes(program, measured, SECANT * units)).max(0)
    scale = np.linalg.norm(changes, axis=1) / SECANT
    return np.maximum(scale, 1e-3 * scale.max()) if scale.max() > 1e-30 else np.ones(len(scale))

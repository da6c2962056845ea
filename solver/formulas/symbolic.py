"""Builds sympy expressions from a formula's tree, one bounded step at a time."""

import math
from dataclasses import replace
from itertools import islice, pairwise
from typing import Literal

import numpy as np
import sympy

from .formula import Formula, Measure, MeasureKind
from .program import CALLS, Larger, Magnitude, make_program
from .syntax import FormulaError, Node, parse

LARGEST_NUMBER = 1e12
LARGEST_POWER = 16
MOST_PARTS = 400  # of the expression, once speeds and derivatives are written out
MOST_MEASURES = 24

_PLAIN = {
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{"atan2": sympy.atan2, "tanh": sympy.tanh, "exp": sympy.exp, "log": sympy.log},
    **{"abs": Magnitude, "max": Larger, "+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow},
}
_MEASURED: dict[str, MeasureKind] = {
    "": "position",
    "com": "centre",
    "angle": "angle",
    "torque": "torque",
}


def compiled(text: str) -> Formula:
    """Compile a formula's text, or raise `FormulaError`."""
    statement, builder = parse(text), _Builder(text)
    sides = [builder.build(side) for side in statement.sides]
    kind: Literal["COST", "EQUALITY", "INEQUALITY"] = "COST"
    # A constant in a cost would only blur the solver's test for convergence.
    parts = [sides[0].as_coeff_Add()[1]]
    if statement.comparisons:
        kind = "EQUALITY" if statement.comparisons[0] == "==" else "INEQUALITY"
        sign = -1 if statement.comparisons[0] == "<=" else 1
        parts = [sign * (left - right) for left, right in pairwise(sides)]
    for part, side in zip(parts, statement.sides, strict=False):
        if all(builder.measures[symbol].kind in ("t", "frame") for symbol in part.free_symbols):
            fix = 'Measure something, as in z("hand.L")'
            raise FormulaError(text, side.position, "Nothing depends on the motion", fix)
    programs = tuple(make_program(part, builder.measures) for part in parts)
    return Formula(text, kind, programs, builder.names, builder.joints)


class _Builder:
    """Turns a tree into sympy, and notes the measures and names that it meets."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._symbols: dict[Measure, sympy.Symbol] = {}
        self.measures: dict[sympy.Symbol, Measure] = {}
        self.names: dict[str, int] = {}
        self.joints: dict[str, int] = {}

    def build(self, node: Node) -> sympy.Expr:
        """Return a node's expression, checked so that sympy never builds on a huge one."""
        expression = self._unchecked(node)
        parts = list(islice(sympy.preorder_traversal(expression), MOST_PARTS + 1))
        if len(parts) > MOST_PARTS or len(self.measures) > MOST_MEASURES:
            raise self._error(node, "The formula grows too large", "Split it into several")
        for part in parts:
            if part.is_Atom and not part.is_Symbol:
                self._number(node, float(part) if part.is_real else math.nan)
            elif part.is_Pow:
                self._require_small_power(node, part.exp)
        return expression

    def _error(self, node: Node, problem: str, fix: str) -> FormulaError:
        return FormulaError(self._text, node.position, problem, fix)

    def _number(self, node: Node, value: float) -> sympy.Expr:
        if math.isnan(value):
            fix = "Look for a division by zero, or a root or log of a negative number"
            raise self._error(node, "The value is undefined", fix)
        if abs(value) > LARGEST_NUMBER:
            raise self._error(node, "A number is too large", f"Keep it below {LARGEST_NUMBER:g}")
        return sympy.Integer(int(value)) if value == int(value) else sympy.Float(value)

    def _require_small_power(self, node: Node, power: sympy.Expr) -> None:
        if power.is_Number and abs(power) > LARGEST_POWER:
            raise self._error(node, "A power is too large", f"Keep it within ±{LARGEST_POWER}")

    def _unchecked(self, node: Node) -> sympy.Expr:
        word = node.text if node.kind == "word" else node.kind
        if word in ("number", "pi"):
            return self._number(node, math.pi if word == "pi" else float(node.text))
        if word in ("t", "frame"):
            return self._symbol(Measure("t" if word == "t" else "frame"))
        if word.startswith("com_") or node.arguments[0].kind == "name":
            return self._measured(node)
        values = [self.build(argument) for argument in node.arguments]
        if word in ("d", "dd"):
            return self._rate(node, values[0]) if word == "d" else self._second_rate(node)
        if word == "min":
            return -self._apply(node, Larger, [-value for value in values])
        if word in ("negate", "radians", "degrees"):
            factor = {"negate": -1, "radians": math.pi / 180, "degrees": 180 / math.pi}[word]
            return self._apply(node, sympy.Mul, [self._number(node, factor), *values])
        if word in ("invert", "sqrt"):
            power = sympy.S.Half if word == "sqrt" else sympy.S.NegativeOne
            return self._apply(node, sympy.Pow, [*values, power])
        return self._apply(node, _PLAIN[word], values)

    def _apply(
        self, node: Node, function: type[sympy.Expr], values: list[sympy.Expr]
    ) -> sympy.Expr:
        if function is sympy.Pow:
            self._require_small_power(node, values[1])
            if values[0].is_zero and values[1].is_negative:
                return self._number(node, math.nan)
        if any(value.free_symbols for value in values):
            return function(*values)
        with np.errstate(all="ignore"):  # floats, because sympy would work a constant out exactly
            result = float(CALLS[function](*map(float, values)))
        return self._number(node, math.nan if function is sympy.log and result < -1e300 else result)

    def _symbol(self, measure: Measure) -> sympy.Expr:
        if measure not in self._symbols:
            self._symbols[measure] = symbol = sympy.Symbol(f"m{len(self._symbols):02}")
            self.measures[symbol] = measure
        return self._symbols[measure]

    def _second_rate(self, node: Node) -> sympy.Expr:
        first = Node("word", node.position, "d", node.arguments)
        return self._rate(node, self.build(first))

    def _rate(self, node: Node, expression: sympy.Expr) -> sympy.Expr:
        """Return the derivative in time. The chain rule goes level by level to keep it short."""
        if expression.is_Symbol:
            measure = self.measures[expression]
            if measure.order == 2:
                raise self._error(node, "A third derivative is not supported", "Use d or dd once")
            return self._symbol(replace(measure, order=measure.order + 1))
        if expression.is_Atom:
            return sympy.S.Zero
        if expression.is_Add:
            return sympy.Add(*(self._rate(node, term) for term in expression.args))
        stand_ins = [part if part.is_Atom else sympy.Dummy() for part in expression.args]
        outer = expression.func(*stand_ins)
        inner = dict(zip(stand_ins, expression.args, strict=True))
        return sympy.Add(
            *(
                outer.diff(stand_in).xreplace(inner) * self._rate(node, part)
                for stand_in, part in inner.items()
                if stand_in.is_Symbol
            )
        )

    def _measured(self, node: Node) -> sympy.Expr:
        """Return the expression for a call that measures the motion, such as `z("hand.L")`."""
        word = node.text
        named = [argument for argument in node.arguments if argument.kind == "name"]
        for name in named:
            self.names.setdefault(name.text, name.position)
            if word.startswith(("angle", "torque")):
                self.joints.setdefault(name.text, name.position)
        names, along = [name.text for name in named] or [""], sympy.S.Zero
        for argument in node.arguments[len(named) :]:
            along = self.build(argument)
            if along.free_symbols or abs(along) > 100:
                problem = "The place on the bone is not a small number"
                raise self._error(argument, problem, "Write 0 for its head or 1 for its tail")

        def vector(kind: MeasureKind, name: str, order: int = 0) -> list[sympy.Expr]:
            return [self._symbol(Measure(kind, name, i, float(along), order)) for i in range(3)]

        if word == "distance":
            ends = zip(*(vector("position", name) for name in names), strict=True)
            return _length([one - other for one, other in ends])
        if word == "speed":
            return _length(vector("position", names[0], order=1))
        if word == "torque":
            return _length(vector("torque", names[0]))
        kind, _, axis = word.rpartition("_")
        return self._symbol(Measure(_MEASURED[kind], names[0], "xyz".index(axis), float(along)))


def _length(vector: list[sympy.Expr]) -> sympy.Expr:
    return sympy.sqrt(sympy.Add(*(part**2 for part in vector)))

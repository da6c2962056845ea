"""Differentiates a sympy expression, and lists its distinct subexpressions as numpy calls."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import sympy

from ..arrays import Floats
from .formula import Measure, Program, Step

# sympy's own Abs and Max reason about signs and complex parts, in time that has no useful bound.


class Sign(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Magnitude(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return Sign(self.args[0])


class Larger(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return (1 + Sign(self.args[argindex - 1] - self.args[2 - argindex])) / 2


CALLS: dict[type[sympy.Expr], Callable[..., Floats]] = {
    sympy.Add: lambda *terms: reduce(np.add, terms),
    sympy.Mul: lambda *factors: reduce(np.multiply, factors),
    sympy.Pow: np.power,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.cot: lambda angle: 1 / np.tan(angle),  # sympy's name for a shifted tangent
    sympy.asin: np.arcsin,
    sympy.acos: np.arccos,
    sympy.atan: np.arctan,
    sympy.atan2: np.arctan2,
    sympy.tanh: np.tanh,
    sympy.exp: np.exp,
    sympy.log: np.log,
    Sign: np.sign,
    Magnitude: np.abs,
    Larger: np.maximum,
}
_FAULTS = {
    sympy.log: "takes the log of a number that is not above zero",
    sympy.asin: "takes asin of a number beyond ±1",
    sympy.acos: "takes acos of a number beyond ±1",
}


def make_program(expression: sympy.Expr, measures: dict[sympy.Symbol, Measure]) -> Program:
    """Compile an expression and its gradient. `measures` says what each symbol stands for."""
    symbols = [symbol for symbol in measures if symbol in expression.free_symbols]
    outputs = [expression, *(expression.diff(symbol) for symbol in symbols)]
    shared, outputs = sympy.cse(outputs, sympy.numbered_symbols("shared"), order="none")
    definitions = dict(shared)
    constants = list(
        dict.fromkeys(
            atom
            for part in (*definitions.values(), *outputs)
            for atom in sympy.preorder_traversal(part)
            if atom.is_Atom and not atom.is_Symbol
        )
    )
    slots = {atom: slot for slot, atom in enumerate([*symbols, *constants])}
    steps: list[Step] = []

    def slot_of(node: sympy.Expr) -> int:
        if node in definitions:
            return slot_of(definitions[node])
        if node not in slots:
            arguments = tuple(map(slot_of, node.args))
            steps.append(Step(CALLS[node.func], arguments, _fault(node)))
            slots[node] = len(slots)
        return slots[node]

    value, *gradient = map(slot_of, outputs)
    return Program(
        tuple(measures[symbol] for symbol in symbols),
        tuple(float(atom) if atom.is_real else np.nan for atom in constants),
        tuple(steps),
        value,
        tuple(gradient),
    )


def _fault(node: sympy.Expr) -> str:
    """Say what has gone wrong if this operation on finite numbers is not finite."""
    if not node.is_Pow:
        return _FAULTS.get(node.func, "overflows")
    if node.exp.is_Integer:
        return "divides by zero" if node.exp < 0 else "overflows"
    return "takes a root or a power of a number that is not above zero"

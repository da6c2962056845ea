"""Reads a formula into a tree. A file can come from anyone, so only listed words are accepted."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..errors import InputError

MOST_CHARACTERS = 500
MOST_DEPTH = 12
_EXCERPT = 20  # characters shown on each side of a fault

CONSTANTS = ("pi", "t", "frame")
# The arguments of each function: "e" is an expression, "n" a name, and "?" an optional number.
FUNCTIONS = {
    **dict.fromkeys(("x", "y", "z", "speed"), "n?"),
    **dict.fromkeys(("com_x", "com_y", "com_z"), ""),
    **dict.fromkeys(("angle_x", "angle_y", "angle_z"), "n"),
    **dict.fromkeys(("torque_x", "torque_y", "torque_z", "torque"), "n"),
    "distance": "nn",
    **dict.fromkeys(("d", "dd", "sin", "cos", "tan", "asin", "acos", "atan", "tanh"), "e"),
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "radians", "degrees"), "e"),
    **dict.fromkeys(("atan2", "min", "max"), "ee"),
}
_COMPARISONS = {"==": "==", "=": "==", ">=": ">=", ">": ">=", "<=": "<=", "<": "<="}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[A-Za-z_][A-Za-z_0-9]*)
      | (?P<name>"[^"]*"|'[^']*')
      | (?P<sign>\*\*|[<>=]=|[-+*/^(),<>=])
      | (?P<space>\s+)""",
    re.VERBOSE,
)


class FormulaError(InputError):
    """A fault at one place in a formula. `position` counts from zero."""

    def __init__(self, text: str, position: int, problem: str, fix: str) -> None:
        self.position, self.problem, self.fix = position, problem, fix
        before, after = text[:position], text[position:]
        if len(before) > _EXCERPT:
            before = "…" + before[-_EXCERPT:]
        if len(after) > _EXCERPT:
            after = after[:_EXCERPT] + "…"
        self.excerpt = f"{before}▶{after}"
        super().__init__(f"{problem} at character {position + 1}: {self.excerpt}. {fix}")


@dataclass(frozen=True)
class Node:
    """`kind` is "number", "name", "word", "+", "*", "^", "negate" or "invert"."""

    kind: str
    position: int
    text: str = ""
    arguments: tuple["Node", ...] = ()


@dataclass(frozen=True)
class Statement:
    """A whole formula: expressions, and the comparisons between them."""

    sides: tuple[Node, ...]  # one for a cost
    comparisons: tuple[str, ...]  # between them: "==", ">=" or "<="


def parse(text: str) -> Statement:
    """Read a formula's text into trees, or raise `FormulaError`."""
    if len(text) > MOST_CHARACTERS:
        problem = f"The formula passes the limit of {MOST_CHARACTERS} characters"
        raise FormulaError(text, MOST_CHARACTERS, problem, "Split it into several")
    return _Parser(text).statement()


def names_in(text: str) -> set[str]:
    """Return the quoted names in a formula's text, even if it has a fault."""
    return {found[0][1:-1] for found in _TOKEN.finditer(text) if found.lastgroup == "name"}


def with_names_replaced(text: str, new_names: Mapping[str, str]) -> str:
    """Return a formula's text with these names replaced, but for one that no quotes can hold."""

    def replaced(found: re.Match[str]) -> str:
        name = new_names.get(found[0][1:-1]) if found.lastgroup == "name" else None
        quotes = [quote for quote in (found[0][0], '"', "'") if name and quote not in name]
        return f"{quotes[0]}{name}{quotes[0]}" if quotes else found[0]

    return _TOKEN.sub(replaced, text)


def _tokens(text: str) -> Iterator[Node]:
    position = 0
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None and text[position] in "\"'":
            raise FormulaError(text, position, "A name is never closed", "Add its second quote")
        if found is None:
            raise FormulaError(text, position, f"{text[position]!r} has no meaning", "Remove it")
        if found.lastgroup != "space":
            yield Node(str(found.lastgroup), position, found.group())
        position = found.end()
    yield Node("end", position)


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str) -> None:
        self._text, self._depth = text, 0
        self._tokens = _tokens(text)
        self._next = next(self._tokens)

    def statement(self) -> Statement:
        sides: list[Node] = [self._sum()]
        comparisons: list[str] = []
        while sign := self._accept(*_COMPARISONS):
            comparisons.append(_COMPARISONS[sign.text])
            if len(comparisons) > 1 and comparisons not in (["<=", "<="], [">=", ">="]):
                fix = "Write a range as a <= b <= c, or split the formula"
                raise self._error(sign, "One comparison too many", fix)
            sides.append(self._sum())
        if self._next.text == ")":
            raise self._error(self._next, "This bracket was never opened", "Remove it")
        if self._next.kind != "end":
            raise self._error(self._next, "An operator is missing", "Add one, such as * or >=")
        return Statement(tuple(sides), tuple(comparisons))

    def _error(self, token: Node, problem: str, fix: str) -> FormulaError:
        return FormulaError(self._text, token.position, problem, fix)

    def _take(self) -> Node:
        token, self._next = self._next, next(self._tokens, self._next)
        return token

    def _accept(self, *signs: str) -> Node | None:
        return self._take() if self._next.kind == "sign" and self._next.text in signs else None

    def _expect(self, sign: str, fix: str) -> None:
        if not self._accept(sign):
            raise self._error(self._next, f'Expected "{sign}"', fix)

    def _sum(self) -> Node:
        terms = [self._product()]
        while sign := self._accept("+", "-"):
            term = self._product()
            terms.append(term if sign.text == "+" else Node("negate", sign.position, "", (term,)))
        return Node("+", terms[0].position, "", tuple(terms)) if len(terms) > 1 else terms[0]

    def _product(self) -> Node:
        factors = [self._power()]
        while sign := self._accept("*", "/"):
            factor = self._power()
            inverse = Node("invert", sign.position, "", (factor,))
            factors.append(factor if sign.text == "*" else inverse)
        return (
            Node("*", factors[0].position, "", tuple(factors)) if len(factors) > 1 else factors[0]
        )

    def _power(self) -> Node:
        """Read a signed power. Every way of nesting passes through here, so it counts depth."""
        self._depth += 1
        if self._depth > MOST_DEPTH:
            problem = f"The formula is nested more than {MOST_DEPTH} deep"
            raise self._error(self._next, problem, "Simplify it")
        if sign := self._accept("+", "-"):
            node = self._power()
            node = node if sign.text == "+" else Node("negate", sign.position, "", (node,))
        else:
            node = self._value()
            if sign := self._accept("^", "**"):
                node = Node("^", sign.position, "", (node, self._power()))
        self._depth -= 1
        return node

    def _value(self) -> Node:
        if self._accept("("):
            node = self._sum()
            self._expect(")", "Close the bracket")
            return node
        token = self._next
        if token.kind == "number" or (token.kind == "word" and token.text in CONSTANTS):
            return self._take()
        if token.kind == "word" and token.text in FUNCTIONS:
            return self._call(self._take())
        if token.kind == "word":
            close = difflib.get_close_matches(token.text.lower(), [*FUNCTIONS, *CONSTANTS], 1)
            fix = f"Did you mean {close[0]}?" if close else 'A bone is written as in z("hand.L")'
            raise self._error(token, f'"{token.text[:40]}" is not a known word', fix)
        if token.kind == "name":
            fix = f"Say what to measure, as in z({token.text[:40]})"
            raise self._error(token, "A name is not a number", fix)
        raise self._error(token, "A value is missing", 'Add a number, or one such as z("hand.L")')

    def _call(self, word: Node) -> Node:
        pattern = FUNCTIONS[word.text]
        samples = ({"e": "value", "n": '"name"'}[kind] for kind in pattern.rstrip("?"))
        usage = f"Write {word.text}({', '.join(samples)})"
        self._expect("(", usage)
        arguments: list[Node] = []
        for kind in pattern:
            if kind == "?" and self._next.text != ",":
                break
            if arguments:
                self._expect(",", usage)
            if kind != "n":
                arguments.append(self._sum())
            elif self._next.kind == "name" and len(self._next.text) > 2:
                name = self._take()
                arguments.append(Node("name", name.position, name.text[1:-1]))
            else:
                raise self._error(self._next, "Expected a name in quotes", usage)
        self._expect(")", usage)
        return Node("word", word.position, word.text, tuple(arguments))

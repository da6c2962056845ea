"""MinC text to a tree. A node is a tuple: its kind, its line, then its parts."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from ...errors import InputError

Node = tuple[Any, ...]

_TOKEN = re.compile(
    r"""(?P<skip>[\s\ufeff\u200b]+|(?://|\#)[^\n]*)
    |(?P<comment>/\*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[$?]?[A-Za-z_][A-Za-z0-9_\#]*)
    |(?P<quoted>"[^"]*"|'[^']*')
    |(?P<symbol>\*\*|\+\+|--|&&|\|\||<>|[-+*/%<>=!]=|[-+*/%^<>=!~(){}\[\],;.?:])""",
    re.VERBOSE,
)
_COMMENT_MARK = re.compile(r"/\*|\*/")
_SPELLINGS = {"and": "&&", "or": "||", "not": "!", "~": "!", "<>": "!=", "**": "^"}
_TRUTH = {"true": 1.0, "TRUE": 1.0, "false": 0.0, "FALSE": 0.0}
_TYPES = ("float", "string", "handle", "list", "mfunction")
_KEYWORDS = {"if", "else", "for", "while", "return", *_TYPES}
_UNSUPPORTED = {
    "include": "include is not supported, as a score may not open files. Paste that file in",
    "struct": "struct is not supported. Use variables or lists",
    "map": "map is not supported. Use lists",
}
_LEVELS = ("||", "&&", "?", "== !=", "< > <= >=", "+ -", "* / %", "^")
_BINDING = {symbol: level for level, row in enumerate(_LEVELS, 1) for symbol in row.split()}
_TO_THE_RIGHT = ("^", "?")  # 2^3^2 is 2^(3^2)
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "%=")


class Token(NamedTuple):
    kind: str  # "number", "name", "quoted", "end", or the keyword or symbol itself
    text: str
    line: int


def refusal(line: int, message: str) -> InputError:
    """Return the error for a fault on a line of the score."""
    return InputError(f"On line {line}, {message}")


def parse(text: str) -> tuple[Node, list[str]]:
    """Return a score's tree, and a notice if versions of RTcmix would group it differently."""
    parser = _Parser(list(_tokens(text)))
    try:
        return ("block", 1, parser.statements("end")), parser.doubts[:1]
    except RecursionError:
        raise refusal(parser.next.line, "this is nested too deeply. Split it up") from None


def _tokens(text: str) -> Iterator[Token]:
    at, line, last_line = 0, 1, 1
    while at < len(text):
        match = _TOKEN.match(text, at)
        if match is None:
            if text[at] in "\"'":
                raise refusal(line, f"a string is never closed. Add the closing {text[at]}")
            character = f"the character {text[at]!r} (U+{ord(text[at]):04X})"
            raise refusal(line, f"{character} is not part of MinC. Retype it in plain ASCII")
        kind, word, end = str(match.lastgroup), match[0], match.end()
        if kind == "comment":
            end = _comment_end(text, at, line)
        elif kind != "skip":
            word, last_line = _SPELLINGS.get(word, word), line
            is_plain = kind != "symbol" and word not in _KEYWORDS and word == match[0]
            yield Token(kind if is_plain else word, word, line)
        line += text.count("\n", at, end)
        at = end
    yield Token("end", "", last_line)


def _comment_end(text: str, at: int, line: int) -> int:
    depth = 0  # MinC's block comments nest
    for mark in _COMMENT_MARK.finditer(text, at):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    raise refusal(line, "a comment is never closed. Add */")


def _depends_on_version(symbols: list[str]) -> bool:
    """Return whether versions of RTcmix group these operators differently, without brackets.

    Older ones group ^ to the left, bind ?: tightest of all, and give % no precedence.
    """
    if symbols.count("^") > 1 or ("?" in symbols and len(symbols) > 1):
        return True
    arithmetic = ("+", "-", "*", "/", "%", "^")
    return any(
        (first == "%" and second in arithmetic) or (second == "%" and first in ("*", "/", "^"))
        for first, second in pairwise(symbols)
    )


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self.rest = iter(tokens)
        self.next = self.last = next(self.rest)
        self.doubts: list[str] = []

    def take(self) -> Token:
        self.last, self.next = self.next, next(self.rest, self.next)
        return self.last

    def accept(self, kind: str) -> bool:
        return self.next.kind == kind and bool(self.take())

    def expect(self, kind: str) -> Token:
        if self.next.kind != kind:
            raise self.unexpected("a name" if kind == "name" else f'"{kind}"')
        return self.take()

    def unexpected(self, wanted: str) -> InputError:
        if self.next.kind == "end":
            return refusal(self.next.line, f"the score ends before {wanted}. Is it cut short?")
        return refusal(self.next.line, f'expected {wanted}, but found "{self.next.text[:30]}"')

    def statements(self, closer: str) -> list[Node]:
        body = []
        while self.next.kind not in (closer, "end"):
            body.append(self.statement())
        self.expect(closer)
        return body

    def statement(self) -> Node:
        kind, word, line = self.next
        if word in _UNSUPPORTED:
            raise refusal(line, _UNSUPPORTED[word])
        node: Node
        if self.accept(";"):
            return ("block", line, [])
        if self.accept("{"):
            node = ("block", line, self.statements("}"))
        elif self.accept("if"):
            node = ("choice", line, self.expression(), self.statement())
            node += (self.statement() if self.accept("else") else ("block", line, []),)
        elif self.accept("while"):
            node = ("loop", line, self.expression(), self.statement(), [])
        elif self.accept("for"):
            self.expect("(")
            first, test, steps = self.sequence(";"), self.sequence(";"), self.sequence(")")
            condition = test[-1] if test else ("constant", line, 1.0)
            node = ("block", line, [*first, ("loop", line, condition, self.statement(), steps)])
        elif self.accept("return"):
            node = ("leave", line, self.expression())
        elif kind in _TYPES:
            node = self.declaration()
        else:
            node = self.expression()
            if node[0] not in ("assign", "call", "postfix"):
                raise refusal(line, f'"{word[:30]}" does not begin an assignment or a call')
        self.accept(";")
        return node

    def declaration(self) -> Node:
        kind, _, line = self.take()
        name = self.expect("name").text
        if self.accept("("):
            parameters: list[str] = []
            while not self.accept(")"):
                if parameters:
                    self.expect(",")
                if self.next.kind not in _TYPES:
                    raise self.unexpected("a type such as float")
                self.take()
                parameters.append(self.expect("name").text)
            self.expect("{")
            return ("define", line, name, parameters, ("block", line, self.statements("}")))
        empty = {"list": ("items", line, []), "string": ("constant", line, "")}
        body = []
        while True:
            value = self.expression() if self.accept("=") else empty.get(kind)
            body.append(("declare", line, name, value or ("constant", line, 0.0)))
            if not self.accept(","):
                return ("block", line, body)
            name = self.expect("name").text

    def sequence(self, closer: str) -> list[Node]:
        items: list[Node] = []
        while not self.accept(closer):
            if items and not self.accept(","):
                raise self.unexpected(f'"," or "{closer}"')
            if not items or self.next.kind != closer:
                items.append(self.expression())
        return items

    def expression(self) -> Node:
        line = self.next.line
        symbols: list[str] = []
        node = self.operation(0, symbols)
        if _depends_on_version(symbols):
            doubt = "versions of RTcmix group these operators differently. Add brackets to be sure"
            self.doubts.append(str(refusal(line, doubt)))
        return node

    def operation(self, tighter_than: int, symbols: list[str]) -> Node:
        """Parse the operators above a level of precedence, and add each to `symbols`."""
        left = self.operand()
        while _BINDING.get(self.next.kind, 0) > tighter_than:
            symbol, _, line = self.take()
            symbols.append(symbol)
            level = _BINDING[symbol] - 1 if symbol in _TO_THE_RIGHT else _BINDING[symbol]
            if symbol == "?":
                chosen = self.expression()
                self.expect(":")
                left = ("choice", line, left, chosen, self.operation(level, symbols))
            else:
                kind = "logic" if symbol in ("&&", "||") else "binary"
                left = (kind, line, symbol, left, self.operation(level, symbols))
        return left

    def operand(self) -> Node:
        kind, word, line = self.next
        if self.accept("number"):
            return ("constant", line, float(word))
        if self.accept("quoted"):
            return ("constant", line, word[1:-1])
        if self.accept("-") or self.accept("+"):  # tighter than ^, unlike in Python
            return ("binary", line, "*", self.operand(), ("constant", line, float(kind + "1")))
        if self.accept("!"):
            operand = self.operation(_BINDING["=="], [])
            return ("choice", line, operand, ("constant", line, 0.0), ("constant", line, 1.0))
        if self.accept("++") or self.accept("--"):
            return ("assign", line, kind[0], self.place(), ("constant", line, 1.0))
        if self.accept("{"):
            return ("items", line, self.sequence("}"))
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if kind != "name":
            raise self.unexpected("a value")
        if word in _TRUTH or word[0] == "?":  # ?name asks if the command line set $name
            return ("constant", self.take().line, _TRUTH.get(word, 0.0))
        return self.use(self.place())

    def place(self) -> Node:
        _, name, line = self.expect("name")
        node: Node = ("variable", line, name)
        if self.accept("("):
            node = ("call", line, name, self.sequence(")"))
        while self.accept("["):
            node = ("item", line, node, self.expression())
            self.expect("]")
        if self.next.kind == ".":
            raise refusal(line, "members and methods are not supported. Use lists and functions")
        return node

    def use(self, place: Node) -> Node:
        kind, _, line = self.next
        if kind in _ASSIGNMENTS:
            self.take()
            return ("assign", line, kind[:-1], place, self.expression())
        if kind in ("++", "--") and line == self.last.line and place[0] != "call":
            self.take()
            return ("postfix", line, kind[0], place)
        return place

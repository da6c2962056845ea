"""Runs a score's tree within a budget of steps, and collects its notes."""

from collections.abc import Callable
from typing import Any

from ...errors import InputError
from ..notes import Excerpt, Score
from . import library
from .instruments import INSTRUMENTS, Orchestra
from .syntax import Node, parse, refusal
from .tables import Tables
from .values import ON_NUMBERS, Function, Signal, combine, element, number, type_name

MAX_STEPS = 3_000_000


class _Return(Exception):
    """Leaves a function, with the value as its argument."""


class _Exit(Exception):
    """Ends the score."""


def run_score(text: str, excerpt: Excerpt) -> Score:
    """Run a score, and return the notes of the excerpt."""
    (tree, doubts), machine = parse(text), _Machine(excerpt)
    try:
        machine.run(tree)
    except _Exit:
        machine.notice("exit() ends the score here, so nothing after it is performed")
    except InputError as error:
        raise refusal(machine.line, str(error)) from None
    except RecursionError:
        message = "calls or operators are nested too deeply. Check for endless recursion"
        raise refusal(machine.line, message) from None
    except ZeroDivisionError:
        raise refusal(machine.line, "this divides by zero. Check the divisor") from None
    except (ArithmeticError, ValueError):
        message = "a result is too large or not a real number. Check the arithmetic"
        raise refusal(machine.line, message) from None
    notices = [*doubts, *machine.notices.values()]
    return Score(machine.orchestra.notes(notices), notices)


class _Machine:
    """Runs a tree. Each kind of node has a method, which takes the node's line and parts."""

    def __init__(self, excerpt: Excerpt) -> None:
        self.line = 1
        self.notices: dict[str, str] = {}
        self.orchestra = Orchestra(excerpt, self.notice)
        self._steps = 0.0
        self._loops: list[tuple[int, float]] = []  # line, and steps on entry
        self._globals: dict[str, Any] = {}
        self._locals = self._globals
        self._builtins = library.builtins(library.Dice(), Tables(self.spend))
        self._builtins.update(rtinput=self.orchestra.rtinput, bus_config=self.orchestra.bus_config)
        self._kinds: dict[str, Callable[..., Any]] = {
            name.removeprefix("on_"): getattr(self, name) for name in dir(self) if name[:3] == "on_"
        }

    def notice(self, message: str) -> None:
        """Record a notice with its line, the first time that it comes up."""
        self.notices.setdefault(message, str(refusal(self.line, message)))

    def spend(self, steps: float) -> None:
        """Count steps against the budget. Lists and tables cost by size, to bound memory."""
        self._steps += steps
        if not self._steps <= MAX_STEPS:
            busy = [line for line, entry in self._loops if entry < MAX_STEPS / 2]
            self.line = busy[-1] if busy else self.line
            raise InputError(
                f"the score is still running after {MAX_STEPS:,} steps, which is the limit. "
                "Check for an endless loop, or a huge list or table"
            )

    def run(self, node: Node) -> Any:
        self._steps += 1
        return self._kinds[node[0]](*node[1:])

    def _true(self, node: Node) -> bool:
        value = self.run(node)
        self.line = node[1]
        if isinstance(value, Signal) and value.unknown:
            number(value, "a condition")
        return bool(value)

    def _combined(self, line: int, symbol: str, left: Any, right: Any) -> Any:
        self.line = line
        if symbol == "/" and right == 0.0:
            self.notice("this divides by zero, which gives infinity")
        if type(left) is float and type(right) is float:
            return ON_NUMBERS[symbol](left, right)
        self.spend(8 + sum(len(side) for side in (left, right) if isinstance(side, list | str)))
        return combine(symbol, left, right)

    def on_constant(self, _line: int, value: Any) -> Any:
        return value

    def on_variable(self, line: int, name: str) -> Any:
        value = self._locals.get(name, self._globals.get(name))
        if value is None:
            self.line = line
            raise InputError(f'"{name[:40]}" has no value yet. Assign one above this line')
        return value

    def on_items(self, _line: int, items: list[Node]) -> list[Any]:
        return [self.run(item) for item in items]

    def on_item(self, line: int, whole: Node, where: Node) -> Any:
        items, index = self.run(whole), self.run(where)
        self.line = line
        if not isinstance(items, list | str) or not items:
            raise InputError("only a list that has items can be indexed. Fill it first")
        return element(items, number(index, "an index"))

    def on_binary(self, line: int, symbol: str, left: Node, right: Node) -> Any:
        return self._combined(line, symbol, self.run(left), self.run(right))

    def on_logic(self, _line: int, symbol: str, left: Node, right: Node) -> float:
        first = self._true(left)
        return float(first if first == (symbol == "||") else self._true(right))

    def on_assign(self, line: int, symbol: str, place: Node, source: Node) -> Any:
        if place[0] == "variable":
            name, value = place[2], self.run(source)
            if symbol:
                value = self._combined(line, symbol, self.run(place), value)
            is_global = name not in self._locals and name in self._globals
            (self._globals if is_global else self._locals)[name] = value
            return value
        items = self.run(place[2]) if place[0] == "item" else None
        if not isinstance(items, list):
            self.line = line
            raise InputError("only a variable or an item of a list can be assigned to")
        where, value = self.run(place[3]), self.run(source)
        self.line = line
        index = int(number(where, "an index"))
        index = max(len(items) - 1, 0) if index < 0 else index
        self.spend(max(index - len(items), 0))
        items += [0.0] * (index + 1 - len(items))
        items[index] = self._combined(line, symbol, items[index], value) if symbol else value
        return items[index]

    def on_postfix(self, line: int, symbol: str, place: Node) -> float:
        value = number(self.on_assign(line, symbol, place, ("constant", line, 1.0)))
        return ON_NUMBERS[symbol](value, -1.0)

    def on_declare(self, _line: int, name: str, source: Node) -> None:
        self._locals[name] = self.run(source)

    def on_define(self, _line: int, name: str, parameters: list[str], body: Node) -> None:
        self._globals[name] = Function(parameters, body)

    def on_block(self, _line: int, body: list[Node]) -> None:
        for statement in body:
            self.run(statement)

    def on_choice(self, _line: int, condition: Node, chosen: Node, otherwise: Node) -> Any:
        return self.run(chosen if self._true(condition) else otherwise)

    def on_loop(self, line: int, condition: Node, body: Node, steps: list[Node]) -> None:
        self._loops.append((line, self._steps))
        try:
            while self._true(condition):
                self.run(body)
                self.on_block(line, steps)
                self.spend(1)
        finally:
            self._loops.pop()

    def on_leave(self, line: int, source: Node) -> None:
        if self._locals is self._globals:
            self.line = line
            raise InputError("return is outside any function. Delete it")
        raise _Return(self.run(source))

    def on_call(self, line: int, name: str, arguments: list[Node]) -> Any:
        values = [self.run(argument) for argument in arguments]
        self.line = line
        self.spend(4 + sum(len(value) for value in values if type(value) is list and name != "len"))
        function = self._locals.get(name, self._globals.get(name))
        if isinstance(function, Function):
            return self._enter(name, function, values)
        if name not in library.TAKE_LISTS:  # a list stands for its items
            values = [item for v in values for item in (v if type(v) is list else (v,))]
        if name in INSTRUMENTS:
            return self.orchestra.play(line, name, values)
        if name == "srand" and not values:
            self.notice("srand() has no seed, so these notes will not match a recording")
            values = [1.0]
        if name in self._builtins:
            try:
                return self._builtins[name](*values)
            except (TypeError, IndexError):
                kinds = ", ".join(map(type_name, values[:8]))
                raise InputError(f"{name} cannot take ({kinds}). Check its arguments") from None
        return self._call_other(name, values)

    def _call_other(self, name: str, values: list[Any]) -> Any:
        if name in library.PASSED_OVER:
            return 0.0
        if name in library.UNKNOWABLE:
            return Signal(unknown=f"{name}()")
        if name == "make_virtual_inst":
            return self.orchestra.place(self.line, *values)
        if name == "exit":
            raise _Exit
        if name == "system":
            raise InputError(
                "system() is not supported, as a score may not run commands. Delete it"
            )
        raise InputError(
            f'"{name[:40]}" is not a supported instrument or function. '
            "Check its spelling, or comment it out if it plays no notes"
        )

    def _enter(self, name: str, function: Function, values: list[Any]) -> Any:
        missing = len(function.parameters) - len(values)
        if missing < 0:
            raise InputError(
                f"{name} takes {len(function.parameters)} arguments, not {len(values)}"
            )
        self.spend(missing)
        outer = self._locals
        self._locals = dict(zip(function.parameters, values + [0.0] * missing, strict=True))
        try:
            self.run(function.body)
        except _Return as result:
            return result.args[0]
        finally:
            self._locals = outer
        return 0.0

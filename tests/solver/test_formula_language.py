"""What a formula may say, what it then means, and what is refused."""

import math

import numpy as np
import pytest
from spacetime_motion.solver.formulas.symbolic import compiled
from spacetime_motion.solver.formulas.syntax import FUNCTIONS, FormulaError

A, B = 'x("a")', 'y("b")'


def at(text, **values):
    """The first program, and its measures with `a` and `b` set; a rate is `da` or `dda`."""
    program = compiled(text).programs[0]
    return program, np.array([values["d" * m.order + m.name] for m in program.measures])


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (f"-{A}^2 + 2^-{B} / 4 * 3", lambda a, b: -(a**2) + 2**-b / 4 * 3),
        (f"{A} ** {B} ** 2 - {A} - {B}", lambda a, b: a**b**2 - a - b),
        (f"sin({A}) * cos({B}) + tan({A})", lambda a, b: math.sin(a) * math.cos(b) + math.tan(a)),
        (
            f"asin({A}) - acos({B}) * atan({A})",
            lambda a, b: math.asin(a) - math.acos(b) * math.atan(a),
        ),
        (f"atan2({A}, -{B}) * tanh({B})", lambda a, b: math.atan2(a, -b) * math.tanh(b)),
        (f"exp({A}) * log({B}) / sqrt({A})", lambda a, b: math.exp(a) * math.log(b) / math.sqrt(a)),
        (
            f"abs({A} - 1) * max({A}, {B}) - min({A}, .5e0)",
            lambda a, b: abs(a - 1) * max(a, b) - min(a, 0.5),
        ),
        (f"degrees({A}) * radians(30) + pi * {B}", lambda a, b: 30 * a + math.pi * b),
        (f"{A} <= 2 * {B}", lambda a, b: 2 * b - a),
        (f"{A} > {B} + 1", lambda a, b: a - b - 1),
        (f"{A} = {B}", lambda a, b: a - b),
    ],
)
def test_value_and_gradient_are_those_of_python(text, meaning):
    for a, b in np.random.default_rng(0).uniform(0.1, 0.9, (5, 2)):
        program, measured = at(text, a=a, b=b)
        assert program.value(measured) == pytest.approx(meaning(a, b))
        slopes = {
            "a": (meaning(a + 1e-6, b) - meaning(a - 1e-6, b)) / 2e-6,
            "b": (meaning(a, b + 1e-6) - meaning(a, b - 1e-6)) / 2e-6,
        }
        wanted = [slopes[measure.name] for measure in program.measures]
        assert program.gradient(measured) == pytest.approx(wanted, rel=1e-5, abs=1e-7)


def test_rates_follow_the_chain_rule():
    program, measured = at(f"dd(sin({A}))", a=0.3, da=2.0, dda=5.0)
    assert program.value(measured) == pytest.approx(5 * math.cos(0.3) - 4 * math.sin(0.3))


def test_a_common_subexpression_is_evaluated_once():
    shared = f"tanh({A} * {B})"
    program, _ = at(f"sin({shared}) + cos({shared}) * {shared}", a=1, b=1)
    assert [step.function for step in program.steps].count(np.tanh) == 1


@pytest.mark.parametrize(
    ("marked", "says"),
    [
        ("▶", "value is missing"),
        ('z("a") >= ▶', "value is missing"),
        ('z("a") ▶2', "operator is missing"),
        ('(z("a") + 1▶', 'Expected ")"'),
        ('z("a")▶)', "never opened"),
        ('z(▶"a) > 1', "never closed"),
        ("z(▶hand)", "name in quotes"),
        ('▶sine(z("a"))', "Did you mean sin?"),
        ('atan2(z("a")▶)', "atan2(value, value)"),
        ('0 < z("a") ▶> 1', "too many"),
        ('z("a", ▶z("a"))', "place on the bone"),
        ("▶t > 2", "Nothing depends"),
        ('▶z("a") - z("a")', "Nothing depends"),
        ('z("a") ▶/ 0', "undefined"),
        ('z("a") + ▶sqrt(-1)', "undefined"),
        ('z("a") + ▶log(0)', "undefined"),
        ('▶d(dd(z("a")))', "third derivative"),
        ("▶__import__('os')", "not a known word"),
        ('z("a")▶.real', "no meaning"),
        ('z("a")▶; 1', "no meaning"),
        ("▶lambda: 1", "not a known word"),
        ('z("a") + 9▶^9^9', "power is too large"),
        ('z("a")▶^1000', "power is too large"),
        ('(z("a")^16)▶^16', "power is too large"),
        ('▶exp(1000 * log(z("a")))', "power is too large"),
        ('z("a") * ▶1e999', "number is too large"),
        ('z("a") * exp(▶exp(exp(5)))', "number is too large"),
        ("(" * 12 + "▶" + "(" * 200, "nested"),
        ("-" * 12 + "▶" + "-" * 200 + "1", "nested"),
        ("1+" * 250 + "▶" + "1+" * 10**5, "500 characters"),
    ],
    ids=lambda text: text[:24],
)
def test_an_error_points_at_its_place(marked, says):
    with pytest.raises(FormulaError) as caught:
        compiled(marked.replace("▶", ""))
    assert says in str(caught.value)
    assert caught.value.position == marked.index("▶")


def test_a_short_formula_that_expands_hugely_is_refused():
    text = "+".join(f'speed("{name}")' for name in "abcdefghi")
    assert compiled('dd(distance("a", "b"))').programs
    with pytest.raises(FormulaError, match="too large"):
        compiled(text)
    with pytest.raises(FormulaError, match="too large"):
        compiled("dd(" + "sin(" * 9 + 'distance("a", "b")' + ")" * 10)


def test_any_text_gives_a_program_or_a_formula_error():
    rng = np.random.default_rng(1)
    calls = [word for word, pattern in FUNCTIONS.items() if pattern.startswith("e")]

    def expression(depth):
        kind = rng.integers(3) if depth else 2
        if kind == 0:
            return f"({expression(depth - 1)}{rng.choice(list('+-*/^'))}{expression(depth - 1)})"
        if kind == 1:
            word = rng.choice(calls)
            return f"{word}({','.join(expression(depth - 1) for _ in FUNCTIONS[word])})"
        return rng.choice([A, A, B, 'speed("a")', "0", "1", "-1", "0.5", "1e9", "pi", "t"])

    accepted = 0
    for number in range(300):
        text = f"{A}*{expression(3)}"
        cut = rng.integers(len(text)) if number % 3 == 0 else len(text)
        try:
            (program,) = compiled(text[:cut] + text[cut + 1 :]).programs
        except FormulaError as error:
            assert 0 <= error.position <= len(text)
            continue
        measured = rng.normal(size=(4, len(program.measures)))
        assert not np.isinf(program.value(measured)).any()
        assert np.isfinite(program.gradient(measured)).all()
        accepted += 1
    assert accepted > 100

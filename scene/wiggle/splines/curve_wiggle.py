"""A wiggly spline on one F-curve, or on the F-curves of one rotation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....solver import rotations, wiggle
from ....solver.arrays import Floats
from ....solver.errors import InputError
from ....solver.wiggle.rotation import solve_rotation, turn_between
from ....solver.wiggle.spring import settling_time
from ...settings.wiggle import WiggleModifier
from ..channels import targets
from ..channels.curves import Curve
from ..channels.properties import Channel
from ..channels.timeline import Timeline
from ..nla.offsets import Offsets
from ..nla.source import Source
from . import pins, spans

_SETTLED = 1e-6
_LONGEST_RING_OUT = 10.0  # seconds after the last key, where the scene ends sooner
_STEP = 0.05  # frames, for a slope


def rest_source(source: Source, modifier: WiggleModifier) -> Source:
    """Return the animation that holds the modifier's equilibrium curve."""
    other = modifier.rest_object
    return source if other in (None, source.owner) else Source(other, source.scene)


def rest_curves(source: Source, modifier: WiggleModifier) -> list[Curve]:
    """Return the curves of the equilibrium, if that is another curve."""
    if modifier.equilibrium != "CURVE":
        return []
    return list(rest_source(source, modifier).curves(modifier.rest_path).values())


def spline_timeline(
    source: Source, modifier: WiggleModifier, curves: list[Curve], extra: Floats
) -> Timeline:
    """Return the samples from the first key until the ringing has died away."""
    first, _ = spans.key_range(curves)
    inputs = curves + rest_curves(source, modifier)
    _, last = spans.key_range(inputs + source.setting_curves(modifier))
    last = max(last, extra.max(initial=last))
    frequency, damping = (
        source.setting(modifier, n, np.array([last]))[0] for n in ("frequency", "damping")
    )
    settled = last + settling_time(frequency, damping, _SETTLED) * source.rate
    end = min(settled, max(source.scene_end, last + _LONGEST_RING_OUT * source.rate))
    if not all(curve.stops for curve in inputs):
        end = max(end, source.scene_end)
    keys = np.concatenate([extra, *(curve.frames for curve in inputs)])
    loop = spans.find_loop(source, modifier, inputs)
    return spans.build(source, modifier, first, np.ceil(end), keys, loop)


def solve_channel(
    source: Source, modifier: WiggleModifier, channel: Channel, line: Timeline
) -> tuple[Floats, Floats, Floats]:
    """Return the source, the equilibrium and the spline, which is complex if the modifier's is."""
    (curve,) = source.curves_of(channel)
    values = curve.sample(line.frames)
    rule = "" if modifier.kind == "CURVE" else "ALL"
    keys = pins.find(modifier, [curve], source.rate, rule).on(line)
    keys = replace(keys, value=values[keys.index])
    if keys.weight.any():
        before, after = curve.slopes(line.frames[keys.index])
        keys = replace(keys, slope_in=before * source.rate, slope_out=after * source.rate)
    rest = values
    if modifier.equilibrium == "CONSTANT":
        rest = np.full(len(values), modifier.rest_value)
    elif modifier.equilibrium == "CURVE":
        other = rest_source(source, modifier).curves(modifier.rest_path).get(modifier.rest_index)
        if other is None:
            raise _no_equilibrium(modifier)
        rest = other.sample(line.frames)
    entry = (values[0] - curve.sample(line.frames[:1] - _STEP)[0]) * source.rate / _STEP
    return values, rest, _spline(modifier, line, entry)(keys, rest)


def solve(offsets: Offsets, modifier: WiggleModifier) -> None:
    """Add the offset of a curve's wiggle."""
    source = offsets.source
    path, index = targets.control(modifier)
    curves = source.curves_of((path, index))
    if not curves:
        raise InputError(f"{path} has no keys in this action. Key it, or remove the modifier")
    prop = source.prop(path)
    line = spline_timeline(source, modifier, curves, np.zeros(0))
    if index < 0:
        _solve_rotation(offsets, modifier, curves, line)
        return
    values, _, result = solve_channel(source, modifier, (path, index), line)
    change = np.zeros((len(values), prop.size))
    change[:, index] = line.influence * (result.real - values)
    offsets.add_change(path, line, change)


def _spline(
    modifier: WiggleModifier, line: Timeline, entry_slope: Floats
) -> Callable[[wiggle.Keys, Floats], Floats]:
    """Return the modifier's kind of spline, as a function of its keys and its equilibrium."""
    options = {"periodic": line.loop is not None, "entry_slope": entry_slope}
    method: Callable[..., Floats] = wiggle.solve
    if modifier.kind != "CURVE" or modifier.spline == "COMPLEX":
        method, options["bandwidth"] = wiggle.solve_complex, modifier.bandwidth
    return lambda keys, rest: method(line.times, line.spring, keys, rest, **options)


def _solve_rotation(
    offsets: Offsets, modifier: WiggleModifier, curves: list[Curve], line: Timeline
) -> None:
    """Add the offset of a rotation, whose curves are solved together."""
    source, (path, _) = offsets.source, targets.control(modifier)
    prop = source.prop(path)
    values = source.values(path, line.frames)
    posed = prop.to_quaternions(values)
    keys = pins.find(modifier, curves, source.rate).on(line)
    if keys.weight.any():
        slopes = np.zeros((2, len(keys.index), prop.size))
        for index, curve in source.curves(path).items():
            slopes[..., index] = curve.slopes(line.frames[keys.index])
        ends = (prop.to_quaternions(values[keys.index] + step * slopes) for step in (-1e-4, 1e-4))
        before, after = turn_between(*ends) * source.rate / 2e-4
        keys = replace(keys, slope_in=before, slope_out=after)
    earlier = prop.to_quaternions(source.values(path, line.frames[:1] - _STEP))
    spline = _spline(modifier, line, turn_between(earlier[0], posed[0]) * source.rate / _STEP)
    rest = _rest_rotation(source, modifier, line.frames)
    turn = solve_rotation(lambda k, y: spline(k, y).real, keys, posed, rest, line.influence)
    if prop.is_quaternion:
        if path not in source.fcurves:  # the offset lies above a strip, so on its right
            turn = rotations.quaternion_product(turn, posed)
            turn = rotations.quaternion_product(rotations.quaternion_conjugate(posed), turn)
        offsets.add((path, -1), line, turn)
    else:
        result = rotations.quaternion_product(turn, posed)
        offsets.add_change(path, line, prop.change_to(result, values))


def _rest_rotation(source: Source, modifier: WiggleModifier, frames: Floats) -> Floats | None:
    """Return the equilibrium as quaternions, or None if it is the source itself."""
    if modifier.equilibrium == "SOURCE":
        return None
    if modifier.equilibrium == "CONSTANT":
        return np.tile(modifier.rest_rotation.to_quaternion()[:], (len(frames), 1))
    other = rest_source(source, modifier)
    if not other.curves(modifier.rest_path) or not other.prop(modifier.rest_path).rotation_mode:
        raise _no_equilibrium(modifier)
    return other.prop(modifier.rest_path).to_quaternions(other.values(modifier.rest_path, frames))


def _no_equilibrium(modifier: WiggleModifier) -> InputError:
    kind = "rotation" if targets.control(modifier)[1] < 0 else "curve"
    return InputError(f'The equilibrium "{modifier.rest_path}" is not a keyed {kind}. Pick one')

"""Follow-through: how a tree of bones bends when the motion that carries it changes.

Each bone is a spring, driven by its own turning and by the acceleration of its chain's base. A
lone bone is exactly a mass on a rod. In a chain, each bone takes a share of the bend by its
length, and takes it later the further down it is.

Springs in series would multiply each other's resonance, and a long chain would lash without
bound. Here the look depends neither on the number of bones nor on their size.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints, Mask
from .cuts import shots
from .keys import Keys
from .spline import meet_keys, sample_slopes, solve, speed_changes, steady_acceleration
from .spring import Spring, end_speeds

# To move its tip as far as a stiff rod would, an evenly bending chain turns twice as much.
_BEAM_GAIN = 1.0
# Radians that a whole chain may bend for each unit of share, before it would curl into itself.
_MAX_BEND = 1.2


@dataclass(frozen=True)
class Chain:
    """Bones, parents first. `parent` is the nearest ancestor among them, or −1."""

    parent: Ints
    lever: Floats  # (bones, 3) from head to centre of swing, in the bone's own axes
    to_world: Floats  # (samples, bones, 4, 4) with no follow-through
    swings: Mask  # (bones, 3) axes that may turn
    slides: Mask  # (bones, 3) axes that may move
    inherits: Mask  # (bones,) whether each turns with its parent
    rest: Floats  # (bones, 4, 4) to the world, in the rest pose

    @cached_property
    def axes(self) -> Floats:
        """The bones' axes in the world, without scale and shear, (samples, bones, 3, 3)."""
        return _orthonormal(self.to_world[..., :3, :3])

    @cached_property
    def scaled_lever(self) -> Floats:
        """Each lever in world units, at the bone's usual scale."""
        some = self.to_world[:: len(self.to_world) // 64 + 1, :, :3, :3]
        return self.lever * np.median(np.linalg.norm(some, axis=-2), axis=0)

    @cached_property
    def length(self) -> Floats:
        """The length of each lever, in world units."""
        return np.maximum(np.linalg.norm(self.scaled_lever, axis=-1), 1e-12)

    @cached_property
    def reach(self) -> float:
        """The length of the longest path from a root to a tip."""
        return float(measure(self.parent, self.length)[2].max())

    def ends(self, to_world: Floats) -> tuple[Floats, Floats]:
        """Return the heads and the tips of the levers, for matrices (..., bones, 4, 4)."""
        heads = to_world[..., :3, 3]
        return heads, heads + np.einsum("...bij,bj->...bi", to_world[..., :3, :3], self.lever)


@dataclass(frozen=True)
class Follow:
    """How the bones of a chain answer its motion."""

    spring: Spring
    lag: float  # cycles from base to tip
    strength: Floats  # (3,) about the bone's axes
    jiggle: float  # strength of the location offset
    angle_limit: float  # radians, at each joint
    jiggle_limit: float = 0.0  # world units; with 0, the bone's length


class Schedule(NamedTuple):
    """When a chain is solved, where its bones are pinned, and where it starts afresh."""

    times: Floats
    pins: list[Keys]  # of each bone; their values are ignored
    cuts: Mask  # the intervals after which the chain starts from rest
    periodic: bool


def follow_through(schedule: Schedule, chain: Chain, follow: Follow) -> tuple[Floats, Floats]:
    """Return the bones' rotation vectors, and their shifts in world units.

    Both are (samples, bones, 3) in each bone's axes, and zero at the bone's pins.
    """
    times, pins, cuts, periodic = schedule
    if not cuts.any():
        return _swing(times, chain, follow, pins, periodic)
    turns, shifts = np.zeros((2, len(times), len(chain.parent), 3))
    parts = [(samples, times[samples], chain.to_world[samples]) for samples in shots(cuts)]
    if periodic:  # the last shot runs on into the first, wherever the lap has taken the chain
        lap = chain.to_world[-1] @ np.linalg.pinv(chain.to_world[0])
        samples, when, to_world = parts.pop(0)
        next_lap = samples[1:], when[1:] + times[-1] - times[0], lap @ to_world[1:]
        joined = [np.concatenate(pair) for pair in zip(parts[-1], next_lap, strict=True)]
        parts[-1] = joined[0], joined[1], joined[2]
    omega, damping = follow.spring.per_interval(np.diff(times))
    for samples, when, to_world in parts:
        if len(samples) > 1:
            intervals = samples[1:] - 1
            spring = Spring(omega[intervals] / (2 * np.pi), damping[intervals])
            own = [_pins_on(keys, samples, len(times)) for keys in pins]
            turns[samples], shifts[samples] = _swing(
                when, replace(chain, to_world=to_world), replace(follow, spring=spring), own, False
            )
    if periodic:
        turns[0], shifts[0] = turns[-1], shifts[-1]
    return turns, shifts


def _pins_on(keys: Keys, samples: Ints, count: int) -> Keys:
    """Return the pins that lie on some of `count` samples, numbered among those."""
    weight = np.full(count, -1.0)
    weight[np.asarray(keys.index, dtype=int)] = 0.0 if keys.weight is None else keys.weight
    index = np.flatnonzero(weight[samples] >= 0)
    held = None if keys.held is None else keys.held[samples[1:] - 1]
    return Keys(index, weight=weight[samples][index], held=held)


def _swing(
    times: Floats, chain: Chain, follow: Follow, pins: list[Keys], periodic: bool
) -> tuple[Floats, Floats]:
    """Return what `follow_through` does, for motion with no cut."""
    steps = np.diff(times)
    axes, lever, length = chain.axes, chain.scaled_lever, chain.length
    base, before, total = measure(chain.parent, length)

    heads = chain.to_world[..., :3, 3][:, base]
    velocity = np.diff(heads, axis=0) / steps[:, None, None]
    shoves = _felt(axes, velocity, periodic)
    spin = _step_turns(axes) / steps[:, None, None]
    # What the chain's base does travels down it. A bone's own keyed turns act on it at once.
    carried = np.einsum("tbij,tbj->tbi", axes[:-1], spin)[:, base]
    carried = _felt(axes, carried, periodic)
    own = _kicks(spin, spin, periodic) - carried
    twists = carried + np.cross(lever / (length * total)[:, None], shoves)

    mean_frequency = max(float(np.mean(follow.spring.frequency)), 0.5)
    delay = follow.lag / mean_frequency * before / total
    part = length / total

    def respond(late: Floats, at_once: Floats | None, gain: Floats, limit: Floats) -> Floats:
        kicks = late if at_once is None else np.concatenate([late, at_once], axis=1)
        both = solve(times, follow.spring, kicks=kicks, periodic=periodic)
        motion = _delayed(times, follow.spring, late, both[:, : len(delay)], delay, periodic)
        motion = (motion if at_once is None else motion + both[:, len(delay) :]) * gain
        _pin(times, follow.spring, motion, pins, periodic)
        return _compressed(motion, steps, 2 * np.pi * mean_frequency, limit, periodic)

    share = part * (1 + _BEAM_GAIN * (1 - part))
    limit = np.minimum(follow.angle_limit, _MAX_BEND * share * max(follow.strength.max(), 1.0))
    keyed = np.abs(own).max() > 1e-6 * np.abs(twists).max()
    turns = respond(
        twists, own if keyed else None, share[:, None] * follow.strength * chain.swings, limit
    )
    if not follow.jiggle or not chain.slides.any():
        return turns, np.zeros_like(turns)
    gain = part[:, None] * follow.jiggle * chain.slides
    limit = length * max(follow.jiggle, 1.0)
    if follow.jiggle_limit:
        limit = np.full_like(length, follow.jiggle_limit)
    return turns, respond(shoves, None, gain, limit)


def _orthonormal(matrix: Floats) -> Floats:
    """Return the axes without scale and shear. The Y axis and a mirror are kept."""

    def unit(vector: Floats) -> Floats:
        return vector / (np.sqrt(dot(vector, vector)) + 1e-300)

    def dot(a: Floats, b: Floats) -> Floats:
        return np.einsum("...i,...i", a, b)[..., None]

    x, y, z = matrix[..., 0], unit(matrix[..., 1]), matrix[..., 2]
    x = unit(x - y * dot(x, y))
    return np.stack([x, y, unit(z - y * dot(z, y) - x * dot(z, x))], axis=-1)


def measure(parent: Ints, length: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each bone's chain root, the length before it, and that of its longest path."""
    base, before, after = np.arange(len(parent)), np.zeros(len(parent)), length.copy()
    for bone, above in enumerate(parent):
        if above >= 0:
            base[bone], before[bone] = base[above], before[above] + length[above]
    for bone, above in reversed(list(enumerate(parent))):
        if above >= 0:
            after[above] = max(after[above], length[above] + after[bone])
    return base, before, before + after


def _step_turns(axes: Floats) -> Floats:
    """Return the rotation vectors between samples. None is near a half turn, so this is quick."""
    m = rotations.transposed(axes[:-1]) @ axes[1:]
    x, y, z = m[..., 2, 1] - m[..., 1, 2], m[..., 0, 2] - m[..., 2, 0], m[..., 1, 0] - m[..., 0, 1]
    sine = np.sqrt(x * x + y * y + z * z) + 1e-300
    scale = np.arctan2(sine, m[..., 0, 0] + m[..., 1, 1] + m[..., 2, 2] - 1) / sine
    return np.stack([x * scale, y * scale, z * scale], axis=-1)


def _felt(axes: Floats, velocity: Floats, periodic: bool) -> Floats:
    """Return the changes of a world velocity, in each bone's axes."""
    leaving, arriving = ((velocity[..., None, :] @ a)[..., 0, :] for a in (axes[:-1], axes[1:]))
    return _kicks(leaving, arriving, periodic)


def _kicks(leaving: Floats, arriving: Floats, periodic: bool) -> Floats:
    """Return the changes of speed. A shot that opens in mid-run starts with no jolt."""
    kicks = speed_changes(leaving, arriving, periodic)
    if not periodic and len(kicks) > 4:
        # Extrapolated from the next three, unless they are rough: a later jolt must not leak back.
        rough, size = (
            (v**2).sum(-1, keepdims=True) for v in (kicks[1] - 2 * kicks[2] + kicks[3], kicks[1])
        )
        smooth = size**2 / (size**2 + 100 * rough**2 + 1e-300)
        kicks[0] = smooth * (kicks[1] / 2 + (kicks[1] - kicks[2]) / 3)
    return kicks


def _delayed(
    times: Floats, spring: Spring, kicks: Floats, motion: Floats, delay: Floats, periodic: bool
) -> Floats:
    """Return each bone's motion `delay` seconds later.

    It is interpolated on the spring's own speeds, so that the frame rate does not show.
    """
    if not delay.any():
        return motion
    steps = np.diff(times)
    omega, damping = spring.per_interval(steps, periodic)
    ends = end_speeds(steps, omega * damping, omega * omega)
    push = steady_acceleration(kicks.reshape(len(kicks), -1), steps, periodic)
    wanted = times[:, None] - delay
    if periodic:
        wanted = times[0] + (wanted - times[0]) % (times[-1] - times[0])
    left = np.clip(np.searchsorted(times, wanted, side="right") - 1, 0, len(steps) - 1)
    step = steps[left]
    u = np.maximum(wanted - times[left], 0) / step
    leave, arrive, rise = step * u * (1 - u) ** 2, step * u * u * (u - 1), u * u * (3 - 2 * u)
    first = 1 - rise + leave * ends.leave_0[left] + arrive * ends.arrive_0[left]
    second = rise + leave * ends.leave_1[left] + arrive * ends.arrive_1[left]
    pushed = leave * ends.leave_push[left] + arrive * ends.arrive_push[left]
    rows, flat = left * len(delay) + np.arange(len(delay)), motion.reshape(-1, 3)
    terms = (
        (first, flat, rows),
        (second, flat, rows + len(delay)),
        (pushed, push.reshape(-1, 3), rows),
    )
    return np.sum(
        [weight[..., None] * values.take(at, axis=0) for weight, values, at in terms], axis=0
    )


def _pin(times: Floats, spring: Spring, motion: Floats, pins: list[Keys], periodic: bool) -> None:
    """Correct `motion` in place to be zero at the pins. Bones keyed alike share a solve."""
    alike: dict[tuple[bytes, ...], list[int]] = {}
    for bone, keys in enumerate(pins):
        if len(keys.index):
            parts = (keys.index, keys.weight, keys.held)
            name = tuple(b"" if part is None else np.asarray(part).tobytes() for part in parts)
            alike.setdefault(name, []).append(bone)
    for bones in alike.values():
        keys = pins[bones[0]]
        zero = Keys(
            keys.index, np.zeros((len(keys.index), 3 * len(bones))), keys.weight, held=keys.held
        )
        motion[:, bones] = meet_keys(times, spring, zero, motion[:, bones], periodic=periodic)


def _compressed(
    motion: Floats, steps: Floats, omega: float, limit: Floats, periodic: bool
) -> Floats:
    """Return the motion turned down to within `limit`. Clipping would stick and then snap."""
    # A central difference finds a sine's speed short by this factor.
    shortfall = np.sinc(min(omega * float(np.median(steps)), 2.0) / np.pi)
    speed = sample_slopes(motion, steps, periodic) / (omega * shortfall)
    size = np.einsum("tbi,tbi->tb", motion, motion) + np.einsum("tbi,tbi->tb", speed, speed)
    excess = size / np.maximum(limit, 1e-12) ** 2
    return motion / np.sqrt(np.sqrt(1 + excess * excess))[..., None]

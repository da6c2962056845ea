"""Whole turns between keys, which no interpolation of the poses can show."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .. import rotations
from ..spacetime.motion import Motion
from .clip import Clip
from .tags import Velocity


def wound(clip: Clip) -> Clip:
    """Return the clip with the turns added between keys that the spins set at them call for."""
    spins: dict[int, dict[int, np.ndarray]] = {}
    for tag in clip.tagged(Velocity):
        if tag.angular is not None:
            spins.setdefault(max(tag.body, 0), {}).update(
                dict.fromkeys(tag.samples.tolist(), tag.angular)
            )
    for body, at in sorted(spins.items()):
        keys = np.union1d(np.flatnonzero(clip.keyed_bodies[:, body]), [0, len(clip.frames) - 1])
        world, rotation = clip.to_world[:, body, :3, :3], clip.source.rotation.copy()
        for first, last in pairwise(keys):
            given = [spin for sample, spin in at.items() if first <= sample <= last]
            if not given or not np.any(spin := np.mean(given, axis=0)):
                continue
            span, axis = slice(first, last + 1), spin / np.linalg.norm(spin)
            seconds = clip.times[span] - clip.times[first]
            keyed = (
                rotations.log(world[span][1:] @ rotations.transposed(world[span][:-1])).sum(0)
                @ axis
            )
            missing = np.linalg.norm(spin) * seconds[-1] - keyed
            if clip.held_ends[1, body] or last < keys[-1]:
                missing = 2 * np.pi * np.round(missing / (2 * np.pi))
            extra = rotations.exp(np.outer(missing * seconds / seconds[-1], axis))
            rotation[span, body] = (
                rotation[span, body] @ rotations.transposed(world[span]) @ extra @ world[span]
            )
        clip = replace(clip, source=Motion(rotation, clip.source.translation))
    return clip

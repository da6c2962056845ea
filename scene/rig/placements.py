"""The bodies that a control places in the world, as an IK target does, and when it does so."""

from dataclasses import replace

import numpy as np

from ...solver.arrays import Floats, Mask
from ...solver.planning.clip import runs_of
from ...solver.planning.tags import Placement
from ...solver.spacetime.motion import Motion, rotated
from .anatomy import steering
from .controls import Limb
from .figure import Figure
from .keying import KeyedProperty, any_key_samples, samples_on
from .nodes import Sampled
from .rig import Rig

LEAST_STRETCH = 0.003  # of a limb's length
STRAIGHT = 0.97  # of a limb's length, from end to end
AT_REST = 1e-5  # sizes, or radians, a sample


def read_placements(
    rig: Rig, sampled: Sampled, frames: Floats, source: Motion
) -> tuple[Motion, tuple[Placement, ...]]:
    """Return the source without accidental stretch, and where the IK targets' keys place limbs."""
    figure, keying, placements = rig.figure, rig.keying, []
    for limb in figure.controls.limbs:
        chain = tuple(figure.body_of[list(limb.chain)].tolist())
        if not figure.jointed[list(chain)].all():
            continue
        keyed = _limb_keys(rig, limb, frames)
        meant = keyed | at_rest(sampled.rigid[:, limb.target, :3, 3] / figure.anatomy.size)
        meant[[0, -1]] = True
        end = int(figure.body_of[limb.end])
        source, taut = _unstretched(source, list(dict.fromkeys([*chain[1:], end])), meant)
        placements.append(Placement(end, np.flatnonzero(keyed), chain, taut=taut))
    for body in _loose_bodies(figure):
        keyed = any_key_samples(frames, [keying.location(int(figure.body_nodes[body]))])
        if keyed.any():
            placements.append(Placement(body, np.flatnonzero(keyed), (body,)))
    return source, tuple(placements)


def _limb_keys(rig: Rig, limb: Limb, frames: Floats) -> Mask:
    """Return the samples on which a control of the limb is keyed, or else those of any key."""
    keying = rig.keying
    own: list[KeyedProperty | None] = [keying.location(limb.target), keying.rotation(limb.target)]
    if not any(own):
        return samples_on(frames, keying.sparse_frames())
    return any_key_samples(frames, own + rig.bending([*limb.chain, limb.end]))


def at_rest(path: Floats) -> Mask:
    """Return the samples of a path, (K, n), that are the same as the one before and the next."""
    still = np.pad(np.linalg.norm(np.diff(path, axis=0), axis=1) < AT_REST, 1, "edge")
    return still[:-1] & still[1:]


def _loose_bodies(figure: Figure) -> list[int]:
    """Return the bodies outside the IK limbs that the root's control leaves behind."""
    nodes, controls, anatomy = figure.nodes, figure.controls, figure.anatomy
    if controls.moving is None:
        return []
    placed = {limb.end for limb in controls.limbs}
    return [
        body
        for body, (part, node) in enumerate(zip(figure.parts, figure.body_nodes, strict=True))
        if body and part not in placed and not steering(nodes.owners[node])
        if nodes.parents[node] != anatomy.nodes[anatomy.parents[part]]
        if nodes.subtree[nodes.parents[node], nodes.parents[controls.moving]]
    ]


def _unstretched(source: Motion, links: list[int], meant: Mask) -> tuple[Motion, Mask]:
    """Return the source without stretch in a limb's in-betweens, and where it is to stay straight.

    An IK target beyond reach stretches its limb, or leaves it behind. Next to a sample on which
    the target's place is `meant`, so is the stretch. Elsewhere it is a fault of the in-betweens.
    """
    offsets = source.translation[:, links]
    lengths = np.linalg.norm(offsets, axis=-1).sum(1)
    reach = offsets[:, -1]
    for link in reversed(links[:-1]):
        reach = source.translation[:, link] + rotated(source.rotation[:, link], reach)
    straight = np.linalg.norm(reach, axis=1) > STRAIGHT * lengths
    # A limb that is folded too far is also off its target, so the shortest need not be the slack.
    bent = np.flatnonzero(~straight)
    typical = bent[lengths[bent].argsort()[len(bent) // 2]] if len(bent) else lengths.argmin()
    slack = offsets[typical]
    stretch = np.linalg.norm(offsets - slack, axis=-1).sum(1)
    stretched = straight & (stretch > LEAST_STRETCH * np.linalg.norm(slack))
    taut = np.zeros_like(stretched)
    for first, last in runs_of(stretched):
        taut[first : last + 1] = meant[first : last + 1].any()
    translation = source.translation.copy()
    translation[np.ix_(stretched & ~taut, links)] = slack
    return replace(source, translation=translation), taut

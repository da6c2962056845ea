"""Which nodes carry the body, how they hang together, and what they weigh. Names are not used."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import Constraint, KinematicConstraint, Object, PoseBone

from ...solver.arrays import Floats, Ints, Mask
from ...solver.planning.body.masses import bare_bone_moments
from ...solver.planning.body.solids import Skin
from ...solver.rotations import transposed
from ...solver.spacetime.motion import rigid_inverse, transformed
from ...solver.spacetime.skeleton import subtree_mask
from .nodes import Nodes, Sampled, rigid_part
from .size import measure

POINT_SIZE = 0.2  # metres across, of an object with no shape


@dataclass(frozen=True)
class Anatomy:
    """The parts of the body: a tree over some of the nodes, with part 0 at its root."""

    nodes: Ints  # (parts,)
    parents: Ints  # (parts,) as parts
    shape_moments: Floats  # (parts, 4, 4) at unit density, in each part's rigid frame
    outlines: list[Floats]  # each part's outermost points, in the same frame
    on_skin: bool
    size: float
    height: float
    left_out: Mask  # (parts,) those that have neither mass nor contacts

    @cached_property
    def moments(self) -> Floats:
        """The second moments that count, (parts, 4, 4).

        Each part gets a millionth of the total, so that none is singular even if it is left out.
        """
        least = 1e-6 * max(self.shape_moments[:, 3, 3].sum(), 1e-3 * self.size**3)
        counted = self.shape_moments * ~self.left_out[:, None, None]
        return counted + least * np.diag([*[(0.1 * self.size) ** 2] * 3, 1])

    @cached_property
    def subtree(self) -> Mask:
        """Whether the second part is the first or hangs from it, (parts, parts)."""
        return subtree_mask(self.parents)

    @cached_property
    def part_of(self) -> dict[int, int]:
        """The part of each node that is one."""
        return {node: part for part, node in enumerate(self.nodes.tolist())}


def steering(owner: Object | PoseBone) -> list[Constraint]:
    """Return the constraints that move a node, as opposed to those that only limit it."""
    return [
        c
        for c in owner.constraints
        if c.enabled and c.influence > 0 and not c.type.startswith("LIMIT_")
    ]


def ik_chains(nodes: Nodes) -> Iterator[tuple[KinematicConstraint, list[int]]]:
    """Yield each IK constraint of a bone, with the nodes that it bends, from the top."""
    for node, bone in enumerate(nodes.owners):
        for ik in (own for own in steering(bone) if isinstance(own, KinematicConstraint)):
            upward = (np.flatnonzero(nodes.subtree[1:, node])[::-1] + 1)[0 if ik.use_tail else 1 :]
            yield ik, upward[: ik.chain_count or None][::-1].tolist()


def find_anatomy(
    nodes: Nodes, sampled: Sampled, skin: dict[int, Skin], up: Floats, metres: float
) -> Generator[None, None, Anatomy]:
    """Find the parts of the body from its skin, or else from its bare bones.

    `skin` is in the pose of the first sample, and `metres` is the length of a scene unit.
    """
    if len(nodes) == 1:
        corners = np.array(np.meshgrid(*[[-0.5, 0.5]] * 3)).reshape(3, -1).T * POINT_SIZE / metres
        skin = {0: skin.get(0) or Skin.of_points(sampled.world[0, 0, :3, 3] + 1e-3 * corners)}
    to_local = rigid_inverse(sampled.rigid[0])
    solids = {}
    for node, own in skin.items():
        solids[node] = own.solid(to_local[node])
        yield
    rest = sampled.world[0, 0] @ nodes.rest
    heads = rest[:, :3, 3]
    tails = heads + rest[:, :3, 1] * nodes.lengths[:, None]
    extent = max(
        float(np.ptp(np.r_[heads[1:], tails[1:]], axis=0).max()) if len(nodes) > 1 else 0.0, 1e-12
    )

    bare = _deforming(nodes)
    skinned = np.isin(
        np.arange(len(nodes)), [node for node, (moment, _) in solids.items() if moment[3, 3] > 0]
    )
    on_skin = len(nodes) == 1 or _covers(skinned, bare, heads, tails)
    massive = np.isin(np.arange(len(nodes)), list(solids)) if on_skin else bare
    volumes = np.array(
        [solids[node][0][3, 3] if on_skin and node in solids else 0 for node in range(len(nodes))]
    )
    member = _without_carriers(
        nodes, _with_links(nodes, massive), massive, volumes, heads, tails, extent, up
    )

    lengths = np.linalg.norm(sampled.world[0, :, :3, 1], axis=1) * nodes.lengths
    outlines = {
        node: solids[node][1]
        if on_skin and node in solids
        else np.outer([0, lengths[node]], [0, 1, 0])
        for node in np.flatnonzero(member)
    }
    order, parents = _tree(nodes, member, sampled, outlines, volumes if on_skin else lengths)
    if not on_skin:
        _mend_tips(order, parents, outlines, rigid_part(rest))
    if on_skin:
        moments = np.array(
            [solids[node][0] if node in solids else np.zeros((4, 4)) for node in order]
        )
        outline = [outlines[node] if node in solids else np.zeros((0, 3)) for node in order]
    else:
        # A joint is its parent's outline as well as its own: a tail may point anywhere.
        outline = [outlines[node][: 1 if part in parents else 2] for part, node in enumerate(order)]
    yield
    size, height = measure(nodes, order, outline, sampled, up, on_skin)
    if not on_skin:
        posed = sampled.rigid[0, order]
        tips = transformed(posed, np.array([outlines[node][1] for node in order]))
        moments = (
            to_local[order]
            @ bare_bone_moments(parents, posed[:, :3, 3], tips, size)
            @ transposed(to_local[order])
        )
    if len(nodes) == 1:
        size = height = (
            size if 0 in skin and size > 0.01 * POINT_SIZE / metres else POINT_SIZE / metres
        )
    none = np.zeros(len(order), dtype=bool)
    return Anatomy(order, parents, moments, outline, on_skin, size, height, left_out=none)


def _deforming(nodes: Nodes) -> Mask:
    """Return the bones that have mass if there is no skin: the deforming ones, but for poles."""
    bones = nodes.owners[1:]
    massive = np.array([False, *(bone.bone.use_deform for bone in bones)])
    massive[1:] |= not massive.any()
    for constraint in (c for bone in bones for c in bone.constraints if c.type == "IK"):
        if constraint.pole_target == nodes.obj:
            massive[nodes.index.get(constraint.pole_subtarget, 0)] = False
    return massive


def _covers(skinned: Mask, bare: Mask, heads: Floats, tails: Floats) -> bool:
    """Return whether the meshes are the body, and not just a hat or a sword."""
    if not skinned.any():
        return False
    spans = [
        np.linalg.norm(np.ptp(np.r_[heads[some], tails[some]], axis=0))
        for some in (skinned, bare | skinned)
    ]
    return bool(spans[0] >= 0.6 * spans[1] and skinned.sum() >= min(0.3 * bare.sum(), 6))


def _with_links(nodes: Nodes, massive: Mask) -> Mask:
    """Return the bones that have mass, and the weightless ones that only hold them together."""
    steered = np.array(
        [False, *(any(c.type != "IK" for c in steering(bone)) for bone in nodes.owners[1:])]
    )
    plain = ~(steered @ nodes.subtree)
    member = massive | (nodes.subtree @ (massive & plain))
    member[0] = len(nodes) == 1
    return member


def _without_carriers(
    nodes: Nodes,
    member: Mask,
    massive: Mask,
    volumes: Floats,
    heads: Floats,
    tails: Floats,
    extent: float,
    up: Floats,
) -> Mask:
    """Return `member` without root-motion and helper bones, which have no mass."""
    member = member.copy()
    bent = {node for _, chain in ik_chains(nodes) for node in chain}

    def reach(node: int) -> float:
        own = nodes.subtree[node] & member
        return float(np.linalg.norm(np.r_[heads[own], tails[own]] - heads[node], axis=1).max())

    for node in np.flatnonzero(member)[1 if len(nodes) == 1 else 0 :]:
        if member[nodes.parents[node]]:
            continue
        children = np.flatnonzero(member & (nodes.parents == node))
        large = [child for child in children if reach(child) > 0.25 * extent]
        if not large or bent.issuperset(large):  # an IK chain needs a body to hang from
            continue
        below = nodes.subtree[large].any(0) & member
        forks = (np.bincount(nodes.parents[below], minlength=len(nodes))[below] > 1).any()
        gap = np.linalg.norm(heads[large[0]] - tails[node]) > 0.1 * extent
        on_floor = (
            abs(heads[node] @ up - np.min(np.r_[heads[below], tails[below]] @ up)) < 0.1 * extent
        )
        light = volumes[node] <= 0.03 * volumes.sum()
        if len(large) == 1:
            member[node] = massive[node] and not (light and forks and (gap or on_floor))
        else:  # a weightless pelvis holds its limbs together, but what is on the floor only carries
            member[node] = massive[node] or not on_floor
    return member


def _tree(
    nodes: Nodes, member: Mask, sampled: Sampled, outlines: dict[int, Floats], bulk: Floats
) -> tuple[Ints, Ints]:
    """Return the members' nodes, parents first, and the index of each one's parent among them.

    A member outside the main hierarchy joins the part that it stays nearest to.
    """
    above = np.where(member[nodes.parents] & (nodes.parents >= 0), nodes.parents, -1)
    pieces = subtree_mask(above) & member
    loose = np.flatnonzero(member & (above < 0)).tolist()
    # Of the large pieces the trunk is the one in the middle; a leg may well be longer.
    bulk = (bulk + 1e-9 * bulk.max() + 1e-300) * member
    places = sampled.rigid[0, :, :3, 3] - np.average(sampled.rigid[0, :, :3, 3], 0, bulk)
    large = [top for top in loose if pieces[top] @ bulk >= 0.5 * (pieces[loose] @ bulk).max()]
    main = min(large, key=lambda top: np.linalg.norm(np.average(places, 0, pieces[top] * bulk)))
    loose.remove(main)
    order = np.flatnonzero(pieces[main]).tolist()
    if loose:
        members = np.flatnonzero(member)
        rigid = sampled.rigid[:: max(1, len(sampled.world) // 12)]
        seen = transformed(
            rigid_inverse(rigid[:, members])[:, None], rigid[..., :3, 3][:, loose, None]
        )
        apart = np.stack(
            [_distance(seen[0, :, column], outlines[node]) for column, node in enumerate(members)],
            1,
        )
        costs = np.full((len(loose), len(nodes)), np.inf)
        costs[:, members] = apart + 2 * np.linalg.norm(seen.std(0), axis=-1)
        for _ in loose:
            row, column = np.unravel_index(costs[:, order].argmin(), (len(loose), len(order)))
            above[loose[row]], costs[row] = order[column], np.inf
            order += np.flatnonzero(pieces[loose[row]]).tolist()
    return np.array(order), np.array(
        [order.index(above[node]) if above[node] >= 0 else -1 for node in order]
    )


def _mend_tips(order: Ints, parents: Ints, outlines: dict[int, Floats], rest: Floats) -> None:
    """Aim each last bone's outline on from its parent, if an importer pointed bones sideways."""
    posed = rest[order]
    links = posed[:, :3, 3] - posed[parents, :3, 3]
    only = np.flatnonzero(np.bincount(parents[1:], minlength=len(parents))[parents] == 1)
    only = only[only > 0]
    along = np.sum(links[only] * posed[parents[only], :3, 1], axis=1)
    if along.sum() < 0.5 * np.linalg.norm(links[only], axis=1).sum():
        for part in np.setdiff1d(np.arange(1, len(order)), parents):
            outlines[order[part]][1] = 0.4 * links[part] @ posed[part, :3, :3]


def _distance(points: Floats, outline: Floats) -> Floats:
    """Return each point's distance from a part's axis, which runs from its head through it."""
    end = outline.min(0) + outline.max(0)
    share = np.clip(points @ end / max(end @ end, 1e-300), 0, 1)
    return np.linalg.norm(points - share[:, None] * end, axis=1)

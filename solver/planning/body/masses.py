"""Second moments of mass, from a skin or from bare bones, at unit density until `weighed`."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...arrays import Floats, Ints
from ...spacetime.skeleton import subtree_mask

DENSITY = 1000.0  # kg/m³
HEAD_VOLUME = 1e-3  # with the neck, over the cube of the figure's size


def hull_moment(points: Floats) -> tuple[Floats, Floats]:
    """Return the 4×4 second moment of the solid convex hull of points, and the hull's corners."""
    try:
        hull = ConvexHull(points)
    except (QhullError, ValueError):  # flat, or too few
        return np.zeros((4, 4)), points
    moments = tetrahedron_moments(points[hull.simplices], points[hull.vertices].mean(0))
    return np.tensordot(np.sign(moments[:, 3, 3]), moments, 1), points[hull.vertices]


def tetrahedron_moments(triangles: Floats, apex: Floats) -> Floats:
    """Return the second moment between each triangle and an apex, negative if it faces that."""
    corners = np.ones((len(triangles), 4, 4))
    corners[:, :3, :3], corners[:, 3, :3] = triangles, apex
    volumes, total = np.linalg.det(triangles - apex) / 6, corners.sum(1)
    products = corners.swapaxes(1, 2) @ corners + total[:, :, None] * total[:, None]
    return volumes[:, None, None] * products / 20


def rod_moments(starts: Floats, ends: Floats, radii: Floats) -> Floats:
    """Return the second moments of solid cylinders, (rods, 4, 4)."""
    lengths = np.linalg.norm(ends - starts, axis=1)[:, None, None]
    middles = np.c_[(starts + ends) / 2, np.ones(len(starts))][:, None]
    along, discs = (ends - starts)[:, None] / np.maximum(lengths, 1e-300), radii[:, None, None] ** 2
    moments = middles.swapaxes(1, 2) * middles
    moments[:, :3, :3] += (lengths**2 / 12 - discs / 4) * (along.swapaxes(1, 2) * along)
    moments[:, :3, :3] += discs / 4 * np.eye(3)
    return np.pi * discs * lengths * moments


def bare_bone_moments(parents: Ints, heads: Floats, tails: Floats, size: float) -> Floats:
    """Return second moments in the world for a skeleton with no skin, (bones, 4, 4).

    Each bone is a rod to each of its children. A rod is as thick as what it carries: the length
    of skeleton on its lighter side. The constants give a human the textbook shares: half in the
    trunk, a sixth in each leg, a twentieth in each arm.
    """
    count = len(parents)
    leaves = np.setdiff1d(np.arange(count), parents)
    joined = np.flatnonzero(parents >= 0)
    owners = np.r_[parents[joined], leaves]
    ends = np.r_[heads[joined], tails[leaves]]
    lengths = np.linalg.norm(ends - heads[owners], axis=1) / size

    # Small side branches (fingers, a face) add no load to what carries them.
    carried = np.zeros(count)
    branches: list[list[tuple[float, int]]] = [[] for _ in range(count)]
    for rod in range(len(owners) - 1, -1, -1):
        beyond = carried[joined[rod]] if rod < len(joined) else 0.0
        own = branches[owners[rod]]
        own.append((lengths[rod] + beyond, rod))
        carried[owners[rod]] = max(max(own)[0], sum(length for length, _ in own if length > 0.15))
    beyond = np.r_[carried[joined], np.zeros(len(leaves))] + lengths / 2
    load = np.clip(np.minimum(beyond, carried[parents < 0].max() - beyond), 0, 0.95)
    areas = 1.3e-3 + 1.6e-2 * load**2

    subtree = subtree_mask(parents)
    for own in branches:
        crowd = [rod for length, rod in own if length <= 0.15]
        for rod in crowd:
            areas[subtree[joined[rod]][owners] if rod < len(joined) else []] /= len(crowd)
            areas[rod] /= len(crowd)
        head = _head_branch(own)
        if head is not None and head < len(joined):
            in_head = subtree[joined[head]][owners]
            areas[in_head] *= HEAD_VOLUME / max(areas[in_head] @ lengths[in_head], 1e-12)

    moments = np.zeros((count, 4, 4))
    np.add.at(moments, owners, rod_moments(heads[owners], ends, size * np.sqrt(areas / np.pi)))
    return moments


def _head_branch(branches: list[tuple[float, int]]) -> int | None:
    """Return the short branch between a matching pair of longer ones: a head between two arms."""
    if len(branches) < 3:
        return None
    (short, rod), (left, _), (right, _) = sorted(branches)[-3:]
    return rod if 0.08 < short < min(0.4, 0.85 * left) and left > 0.85 * right else None


def weighed(moments: Floats, density: float, known: dict[int, float], total: float) -> Floats:
    """Turn volumes into masses. Bodies of unknown mass share what is left of any `total`."""
    volumes = moments[:, 3, 3]
    factors = np.full(len(moments), density)
    rest = np.delete(volumes, list(known)).sum()
    if total and rest:
        factors[:] = max(total - sum(known.values()), 1e-3 * total) / rest
    for body, mass in known.items():
        factors[body] = mass / volumes[body]
    return moments * factors[:, None, None]

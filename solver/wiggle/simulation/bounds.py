"""What holds a chain besides its colliders: angle limits, locked axes and links."""

from itertools import combinations

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints, Mask
from .constraints import Rows
from .linkage import Linkage
from .posing import dot, row_dots, unit

# All are softer than a contact, so that a collider wins.
_LIMIT_SOFTNESS = 0.02
_LINK_SOFTNESS = 0.3
_NEAR = 0.9  # of a bound; a row that is further from it is left out


def neighbour_links(parent: Ints, tips: Floats) -> Ints:
    """Return the pairs of bones, (links, 2), whose tips join neighbouring chains.

    Two chains are neighbours unless a third is closer to both. That closes the ring of a skirt, and
    leaves the row of a cape open.
    """
    children = np.bincount(parent[parent >= 0], minlength=len(parent))
    chains = []
    for leaf in np.flatnonzero(children == 0).tolist():
        bones = [leaf]
        while parent[bones[0]] >= 0 and children[parent[bones[0]]] == 1:
            bones.insert(0, int(parent[bones[0]]))
        chains.append(bones)
    tops = tips[[bones[0] for bones in chains]]
    apart = np.linalg.norm(tops[:, None] - tops, axis=-1)
    links = set()
    for one, other in combinations(range(len(chains)), 2):
        if np.maximum(apart[one], apart[other]).min() > 0.999 * apart[one, other]:
            short, long = sorted((chains[one], chains[other]), key=len)
            for bone in short:
                links.add((bone, long[np.linalg.norm(tips[long] - tips[bone], axis=1).argmin()]))
    return np.array(sorted(links), dtype=int).reshape(-1, 2)


class Bounds:
    """Vectors that may be only so long: each joint's deflection, and each link."""

    def __init__(
        self, linkage: Linkage, angle_limit: float, links: Ints, spans: Floats, longest: Floats
    ) -> None:
        """Take the links' vectors with no deflection, (steps, links, 3), and their most length."""
        count, tips = linkage.count, linkage.to_nodes[linkage.count :]
        self._weights = np.vstack([linkage.joints, tips[links[:, 1]] - tips[links[:, 0]]])
        self._spans, self._first_link, self.count = spans, count, count + len(links)
        chord = 2 * np.sin(angle_limit / 2) if angle_limit < 0.99 * np.pi else np.inf
        self._longest = np.hstack([np.full((len(longest), count), chord), longest])
        self._near = (_NEAR * self._longest) ** 2
        self._softness = np.repeat([_LIMIT_SOFTNESS, _LINK_SOFTNESS], [count, len(links)])

    def rows(self, step: int, deflection: Floats) -> list[Rows]:
        """Return the rows of the bounds that are nearly reached."""
        vectors = self._weights @ deflection
        if self.count > self._first_link:
            vectors[self._first_link :] += self._spans[step]
        squared = row_dots(vectors, vectors)
        near = (squared > self._near[step]).nonzero()[0]
        if not len(near):
            return []
        length = np.sqrt(squared[near])
        normals, gaps = vectors[near] / -length[:, None], self._longest[step][near] - length
        return [Rows(near, self._weights[near], normals, gaps, self._softness[near], 0 * normals)]


class Locks:
    """Axes that bones may not swing about. Each is a row and its opposite."""

    def __init__(
        self, linkage: Linkage, swings: Mask, axes: Floats, directions: Floats, first_name: int
    ) -> None:
        """Take the bones' axes, (steps, bones, 3, 3), and the directions they are sprung to."""
        bones, locked = np.nonzero(~swings)
        ways = rotations.cross(axes.swapaxes(-1, -2)[:, bones, locked], directions[:, bones])
        swung = dot(ways[0], ways[0]) > 0.1  # and not twisted
        self._normals = unit(np.concatenate([ways[:, swung], -ways[:, swung]], axis=1))
        self._weights = np.tile(linkage.joints[bones[swung]], (2, 1))
        self.count = len(self._weights)
        self._names = first_name + np.arange(self.count)

    def rows(self, step: int, deflection: Floats) -> list[Rows]:
        """Return the rows of all locks."""
        if not self.count:
            return []
        normals = self._normals[step]
        gaps, softness = row_dots(self._weights @ deflection, normals), np.full(self.count, 1e-6)
        return [Rows(self._names, self._weights, normals, gaps, softness, 0 * normals)]

"""Merges each body's supporting points into one patch, so a flat foot costs six unknowns."""

import numpy as np
from scipy.linalg import null_space
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...arrays import Floats, Mask
from ...spacetime.supports import Support
from ..clip import Clip
from ..tags import Grip
from .schedule import ContactSchedule

# How far beyond its points a patch reaches, in sizes. Bare bones lack a heel.
SKIN_MARGIN, JOINT_MARGIN = 0.015, 0.035
LASTING = 1.5  # in the figure's time; a step takes about as long
SIDES = 32


def overhang(clip: Clip, schedule: ContactSchedule, time_unit: float) -> Floats:
    """Return the (K,) metres by which the centre of mass stays beside all that supports it.

    A figure that sits, leans on a wall or has an outsize head is keyed so. It is in balance by
    the animator's word, and only what the in-betweens add to that has a price.
    """
    across = null_space(clip.up[None])
    angles = 2 * np.pi * np.arange(SIDES) / SIDES
    outward = across @ np.array([np.cos(angles), np.sin(angles)])
    points = clip.on_ground(clip.points)
    edges = np.full((len(clip.points), SIDES), -np.inf)
    for point in np.flatnonzero(schedule.supporting.any(0)):
        down = schedule.supporting[:, point]
        edges[down] = np.maximum(edges[down], points[down, point] @ outward)
    width = 2 * round(LASTING * time_unit / np.median(np.diff(clip.times)) / 2) + 1
    borne = np.any(schedule.supporting, axis=1, keepdims=True).astype(float)
    share = np.maximum(uniform_filter1d(borne, width, axis=0, mode="nearest"), 1 / width)
    centre = clip.on_ground(clip.laden_centre(clip.to_world)) @ outward * borne
    centre = uniform_filter1d(centre, width, axis=0, mode="nearest") / share
    beyond = (centre - maximum_filter1d(edges, width, axis=0, mode="nearest")).max(1)
    return np.where(borne[:, 0] > 0, np.maximum(beyond, 0), 0)


def supports_of(
    clip: Clip, schedule: ContactSchedule, active: Mask, leeway: Floats
) -> list[Support]:
    """Return a patch for each supporting body, at each of the (K,) `active` samples.

    A patch reaches further than its points by `leeway`, (K,) metres.
    """
    margin = clip.size * (SKIN_MARGIN if clip.probes.on_skin else JOINT_MARGIN)
    supports = []
    for body in np.unique(clip.probes.body[schedule.supporting.any(0)]):
        own = np.flatnonzero(clip.probes.body == body)
        samples = np.flatnonzero(schedule.supporting[:, own].any(1) & active)
        area = np.ix_(samples, own)
        bearing = schedule.supporting[area]
        first = samples, own[bearing.argmax(1)]
        share = bearing / bearing.sum(1, keepdims=True)
        local = np.einsum("kp,kpi->ki", share, clip.probes.local[area])
        spread = clip.points[area] - np.einsum("kp,kpi->ki", share, clip.points[area])[:, None]
        spread *= bearing[..., None]
        frames = _patch_frames(schedule.normal[first], spread, clip.to_world[samples, body, :3, :3])
        across, along, _ = (np.abs(spread @ frames).max(1) + margin).T + leeway[samples]
        arms = np.stack([along, across, schedule.friction[first] * np.hypot(along, across) / 2], 1)
        rows = zip(
            samples,
            local,
            frames,
            arms + schedule.grips[first][:, None] * margin * 4,
            schedule.friction[first],
            schedule.grips[first],
            strict=True,
        )
        for sample, point, frame, arm, friction, grips in rows:
            supports.append(Support(sample, body, point, frame, arm, friction, grips))
    for grip in clip.tagged(Grip):
        arms = np.full(3, grip.arm)
        held = grip.samples[active[grip.samples]]
        supports += [
            Support(k, grip.body, grip.point[k], np.eye(3), arms, pulls=True) for k in held
        ]
    return supports


def _patch_frames(normals: Floats, spread: Floats, turns: Floats) -> Floats:
    """Return frames whose columns lie across each patch, along it, and on its normal."""
    flat = np.eye(3) - normals[:, :, None] * normals[:, None]
    # The body's own axes settle the direction of a patch that is a single point.
    scatter = np.swapaxes(spread, 1, 2) @ spread
    scale = np.trace(scatter, axis1=1, axis2=2)[:, None, None]
    scatter = scatter / (scale + 1e-300) + turns * [1e-3, 2e-3, 3e-3] @ np.swapaxes(turns, 1, 2)
    along = np.linalg.eigh(flat @ scatter @ flat)[1][..., -1]
    return np.stack([np.cross(along, normals), along, normals], axis=-1)

"""In the 3D view: the centre of mass and its path, contact forces, and the source's ghost."""

from collections.abc import Callable

import numpy as np
from bpy.types import Region, RegionView3D

from ...scene.optimize.reports import Samples
from ...solver.arrays import Floats
from . import canvas

ARROW_LENGTH = 0.5  # of the figure's size, for one body weight
LONGEST_ARROW = 2.0  # body weights; an impact would otherwise leave the screen
MOST_DOTS = 400  # more frames than this run together into the line
Projection = Callable[[Floats], Floats]


def projection(region: Region, view: RegionView3D) -> Projection:
    """Return the map from the world to pixels. What is behind the eye is not a number."""
    matrix, half = np.array(view.perspective_matrix), np.array([region.width, region.height]) / 2

    def project(points: Floats) -> Floats:
        clip = points @ matrix[:, :3].T + matrix[:, 3]
        depth = np.where(clip[..., 3:] > 1e-6, clip[..., 3:], np.nan)
        return (clip[..., :2] / depth + 1) * half

    return project


def draw_path(samples: Samples, project: Projection, scale: float) -> None:
    points = project(samples.centre)
    ends = np.stack([points[:-1], points[1:]], axis=1)
    canvas.lines(ends, canvas.DARK, 3.5 * scale)
    canvas.lines(ends, canvas.phase_colours(samples.flying[:-1] | samples.flying[1:]), 2 * scale)
    if len(points) <= MOST_DOTS:
        canvas.dots(points, 2.5 * scale, canvas.phase_colours(samples.flying))


def draw_centre(samples: Samples, sample: int, project: Projection, scale: float) -> None:
    """Draw the engineer's mark: a disc in light and dark quarters."""
    centre, radius = project(samples.centre[sample]), 7 * scale
    light = np.arange(24) // 6 % 2 == 0
    quarters = np.where(light[:, None], canvas.LIGHT, (*canvas.DARK[:3], 1))
    canvas.triangles(centre + radius * canvas.wedges(24), quarters)
    rim = canvas.FLIGHT if samples.flying[sample] else canvas.SUPPORT
    canvas.lines(centre + radius * canvas.circle(24), rim, 2 * scale)


def draw_forces(samples: Samples, sample: int, project: Projection, scale: float) -> None:
    points, forces = samples.forces[sample][:, :3], samples.forces[sample][:, 3:]
    strongest = np.linalg.norm(forces, axis=1).max(initial=LONGEST_ARROW)
    reach = forces * (ARROW_LENGTH * samples.size * LONGEST_ARROW / strongest)
    tails, tips = project(points), project(points + reach)
    canvas.dots(tails, 4.5 * scale, canvas.DARK)
    canvas.dots(tails, 3.5 * scale, canvas.FORCE)

    head = 9 * scale
    lengths = np.linalg.norm(tips - tails, axis=1)
    long = lengths > head
    tails, tips = tails[long], tips[long]
    along = head * (tips - tails) / lengths[long, None]
    necks, across = tips - along, 0.45 * along[:, ::-1] * [-1, 1]
    shafts = np.stack([tails, necks], axis=1)
    canvas.lines(shafts, canvas.DARK, 3.5 * scale)
    canvas.lines(shafts, canvas.FORCE, 2 * scale)
    canvas.triangles(np.stack([tips, necks + across, necks - across], axis=1), canvas.FORCE)


def draw_ghost(samples: Samples, sample: int, project: Projection, scale: float) -> None:
    bones = project(samples.ghost[sample])
    canvas.lines(bones, canvas.GHOST, 2 * scale)
    canvas.dots(bones.reshape(-1, 2), 2.5 * scale, canvas.GHOST)

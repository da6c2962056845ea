"""The solid inside a skin, against closed forms."""

import numpy as np
import pytest
from spacetime_motion.solver.planning.body.solids import Skin, enclosed_moments

MAJOR, MINOR = 1.0, 0.2


def torus(around=96, across=48):
    u, v = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in (around, across)), indexing="ij")
    ring = MAJOR + MINOR * np.cos(v)
    points = np.stack([ring * np.cos(u), ring * np.sin(u), MINOR * np.sin(v)], -1).reshape(-1, 3)
    a = np.arange(around * across).reshape(around, across)
    b, c, d = np.roll(a, -1, 0), np.roll(a, (-1, -1), (0, 1)), np.roll(a, -1, 1)
    return points, np.stack([a, b, c, a, c, d], -1).reshape(-1, 3)


def solid(points, triangles):
    enclosed, accounted = enclosed_moments(points, triangles, np.zeros(len(points), dtype=int))
    return Skin(points, enclosed[0], points[~accounted]).solid(np.eye(4))[0]


@pytest.mark.parametrize("fault", ["none", "inside out", "holes", "split edges", "far away"])
def test_a_torus_has_its_volume_and_inertia(fault):
    points, triangles = torus()
    centre = np.array([300.0, -200, 50]) * (fault == "far away")
    if fault == "inside out":
        triangles = triangles[:, ::-1]
    elif fault == "holes":
        triangles = np.delete(triangles, [0, 1, 2, 3, 5000], axis=0)
    elif fault == "split edges":
        points, triangles = points[triangles.ravel()], np.arange(triangles.size).reshape(-1, 3)
    moment = solid(points + centre, triangles)
    volume = moment[3, 3]
    assert volume == pytest.approx(2 * np.pi**2 * MAJOR * MINOR**2, rel=0.01)
    np.testing.assert_allclose(moment[:3, 3] / volume, centre, atol=1e-4)
    spread = moment[:3, :3] / volume - np.outer(centre, centre)
    assert spread[0, 0] + spread[1, 1] == pytest.approx(MAJOR**2 + 0.75 * MINOR**2, rel=0.01)


def test_two_bodies_share_one_surface():
    points, triangles = torus()
    halves = enclosed_moments(points, triangles, (points[:, 0] > 0.01).astype(int))[0]
    np.testing.assert_allclose(halves[:, 3, 3], np.pi**2 * MAJOR * MINOR**2, rtol=0.03)
    centroid = 2 / np.pi * (MAJOR + MINOR**2 / (4 * MAJOR))
    np.testing.assert_allclose(halves[:, 0, 3] / halves[:, 3, 3], [-centroid, centroid], atol=0.02)


@pytest.mark.parametrize("fault", ["mixed normals", "two sides"])
def test_a_surface_with_no_clear_inside_is_weighed_as_its_hull(fault):
    points, triangles = torus()
    if fault == "mixed normals":
        triangles[::3] = triangles[::3, ::-1]
    else:
        triangles = np.r_[triangles, triangles[:, ::-1]]
    hull = 2 * np.pi * MAJOR * MINOR * (MAJOR + np.pi * MINOR / 2) + 4 / 3 * np.pi * MINOR**3
    assert solid(points, triangles)[3, 3] == pytest.approx(hull, rel=0.01)

"""The falls of a prop between two hands, or between a hand and a key. They precede the solve."""

import numpy as np

from ...arrays import Floats
from ...spacetime.motion import transformed
from ...spacetime.pauses import Pausing
from ..clip import Clip
from ..grasps import NEAR, is_at_hand
from ..loads import interpolated
from ..tags import Hold
from .falls import aimed, bent_to, lands_early, launch_of, lies_on_the_set
from .simulation import Launch, Path, World, cleared, simulate


def _release(world: World, to_world: Floats, sample: int) -> Launch:
    """Return how a prop leaves the hands that move it along a (K, 4, 4) path."""
    if sample:
        return launch_of(world, to_world, sample, sample - 1, falls=False)
    return launch_of(world, to_world, 0, 1, falls=False)


def to_pick_up(
    world: World, prop: Clip, to_world: Floats, sample: int, holder: Clip, hold: Hold
) -> Pausing[Path | None]:
    """Return the fall from a release to where a hand picks the prop up, unless it is caught."""
    hand = transformed(holder.to_world[hold.first, hold.body], hold.point[hold.first])
    reach = NEAR * holder.size + 2 * world.solid.radius
    if np.isinf(world.scenery.nearest(np.array(hold.first), hand[None], reach).distance[0]):
        return None
    path = yield from simulate(world, _release(world, to_world, sample), hold.first)
    if not path.touched[-2:].all():
        return None
    path = yield from cleared(world, path)
    lies = world.solid.to_world(path.centres[-1], path.turns[-1])
    if is_at_hand(prop, lies, holder, hold):
        return path
    # The hand is keyed, so the prop goes to where that will look for it.
    lies[:3, 3] += np.cross(world.up, np.cross(hand - path.centres[-1], world.up))
    if is_at_hand(prop, lies, holder, hold) and lies_on_the_set(world, hold.first, lies):
        return bent_to(world, path, lies)
    return None


def to_goal(world: World, to_world: Floats, first: int, last: int) -> Pausing[Path | None]:
    """Return the fall between two samples of a (K, 4, 4) motion, unless that is one flight."""
    launch, ends = _release(world, to_world, first), to_world[[first, last]]
    keyed = interpolated(world.times, np.array([first, last]), ends)[first : last + 1]
    if lies_on_the_set(world, last, ends[1]):
        if lands_early(world, launch, last, ends[1]) or lies_on_the_set(world, first, ends[0]):
            return (yield from aimed(world, launch, keyed, deflects=False))
    elif world.bounce and launch.velocity @ world.up < -np.linalg.norm(launch.velocity) / 4:
        # It is thrown down, as in a bounce pass.
        return (yield from aimed(world, launch, keyed, deflects=False))
    return None

"""Solving on demand, and what is known about earlier solves."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from bpy.types import ID, Scene

from ....solver.errors import InputError
from ...animation import pose, versions, visibility
from ...settings.wiggle import stored_stack
from ..chains.inputs import depends_on
from ..channels.datablocks import Owner, modifiers_of, registry, scene_of
from ..channels.properties import Channel
from ..nla import tracks
from ..nla.source import Source
from .solving import Job


class _State:
    def __init__(self) -> None:
        self.busy = False
        self.checked: object = None  # the scene's timing, if nothing happened since a full check
        self.paused: list[int] = []  # session_uid of each suspended owner
        self.seconds: dict[int, float] = {}  # how long an owner's last solve took
        self.sampled: set[int] = set()  # owners whose last solve had to play the scene
        self.digests: dict[int, set[bytes]] = {}  # of the curves that it read
        self.poses: list[tuple[ID, dict[Channel, float]]] = []  # to put back after evaluation


state = _State()


@contextmanager
def quiet() -> Iterator[None]:
    """Keep every handler from acting inside the block."""
    was, state.busy = state.busy, True
    try:
        yield
    finally:
        state.busy, state.checked = was, None


@contextmanager
def operating(scene: Scene) -> Iterator[None]:
    """Keep an unkeyed pose through a block that solves what it changes, so no handler has to."""
    view_layer = visibility.view_layer_of(scene)
    view_layer.update()  # in which the handlers catch up with earlier edits
    with quiet(), pose.unkeyed_pose_kept(scene):
        had_others = len(registry.owners()) > 1
        yield
        for owner in solving_order(registry.owners()):
            if had_others or len(registry.owners()) > 1:  # one may ride on what has changed
                refresh(owner)
        view_layer.update()


def refresh(owner: Owner) -> Source | None:
    """Solve now if anything has changed. Return what was read, unless the owner cannot play."""
    if not len(modifiers_of(owner)) or owner.session_uid in state.paused:
        return None
    with quiet():
        for other in _upstream(owner):
            if (job := look_at(other)) and not job.is_current(thorough=True):
                run(job)
        job = look_at(owner)
        if job and not job.is_current(thorough=True):
            run(job)
    return job.source if job else None


def solving_order(owners: list[ID]) -> list[ID]:
    """Return those data-blocks that can be solved now, each after all that it depends on."""
    ready = [
        owner for owner in owners if owner.session_uid not in state.paused and _is_posed(owner)
    ]
    rigs = [owner for owner in ready if getattr(owner, "pose", None)]
    if len(rigs) > 1:  # what a rig depends on has fewer things to depend on itself
        rigs.sort(key=lambda rig: len(depends_on(rig)))
    return [owner for owner in ready if not getattr(owner, "pose", None)] + rigs


def _is_posed(owner: Owner) -> bool:
    """Return False for a rig in Edit Mode, and for a duplicate that Blender has yet to pose."""
    if getattr(owner, "type", "") != "ARMATURE":
        return True
    return owner.mode != "EDIT" and owner.pose and all(b.bone for b in owner.pose.bones[:1])


def _upstream(owner: ID) -> list[ID]:
    """Return the other data-blocks whose modifiers move this one's chains."""
    others = [other for other in registry.owners() if other != owner]
    movers = depends_on(owner) if others and getattr(owner, "pose", None) else ()
    return solving_order([other for other in others if other in movers])


def look_at(owner: Owner) -> Job | None:
    """Return the owner's job. If it cannot play a layer, take that out and store the reason."""
    stack, job, problem = stored_stack(owner), None, ""
    try:
        job = Job(owner, scene_of(owner))
    except InputError as error:
        problem = str(error)
        if stack.saved.in_use and versions.is_known(stack.version):
            tracks.remove(owner)
    if stack.problem != problem:
        stack.problem = problem
    return job


def run(job: Job, preview: bool = False) -> bool:
    """Solve a job, note how long it took and what it read, and return whether it is whole."""
    started, name = time.perf_counter(), job.owner.session_uid
    whole = job.run(preview)
    if whole:
        state.seconds[name] = time.perf_counter() - started
    state.digests[name] = {curve.digest for curve in job.curves}
    (state.sampled.add if job.samples_scene else state.sampled.discard)(name)
    return whole

"""Live Preview: follows the active object's keys from a timer, a slice of work at a time.

After an edit a window is solved at once. When the animator pauses, Blender poses the rig to it, and
then the whole shot is solved as Optimize Motion would, so that no error piles up.
"""

import time
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import bpy
from bpy.types import Context, Depsgraph, Object, Scene

from ...scene.animation import events
from ...scene.animation.playback import playback_of
from ...scene.context import scene_of, view_layer_of
from ...scene.optimize.requirements import animated_object
from ...scene.preview import kept, looking
from ...scene.preview.shown import Shown
from ...scene.settings import behaviour
from ...scene.settings.live_preview import switches
from ...solver.errors import InputError
from . import modal, preload

if TYPE_CHECKING:
    from ...scene.preview.dry_run import DryRun
    from ...scene.preview.ghost_skin import GhostSkin
    from ...scene.preview.session import Session

# In seconds:
SLICE, LONGEST_SLICE = 0.03, 0.08  # it lasts as long as the last redraw, within these
BETWEEN_SLICES = 0.002
BETWEEN_LOOKS = 0.03
BETWEEN_GLANCES = 0.5  # at the keys and tags, as Blender tells nobody of a tag that is removed
REST = 0.4  # without an edit, before the whole shot is solved
SEEN_THROUGH = 1.0  # an update that is younger is finished before the next edit is looked at


@dataclass
class _Work:
    kind: Literal["UPDATE", "REHEARSAL", "AFRESH"]
    steps: Generator[None, None, object]
    began: float = field(default_factory=time.monotonic)


@dataclass
class _Following:
    """One object that is being previewed."""

    subject: int  # its `session_uid`
    session: "Session | None" = None
    work: _Work | None = None
    skins: list["GhostSkin"] = field(default_factory=list)
    skinned: object = None  # the state of the scene when those were read
    patience: float = SLICE
    problem: str = ""
    edited: bool = True  # since the last look
    glanced: bool = False  # that look was at the keys alone
    edited_at: float = 0.0


class _Live:
    following: _Following | None = None
    working = False  # so Blender's updates are our own
    settled = True
    paused_at = 0.0


def subject(scene: Scene) -> Object | None:
    """Return the object that is previewed, if it is in this scene."""
    following = _Live.following
    found = (obj for obj in scene.objects if following and obj.session_uid == following.subject)
    return next(found, None)


def ghosts() -> list[tuple[Shown, "GhostSkin"]]:
    """Return the motion and the skin of the previewed object, and of those solved with it."""
    following = _Live.following
    if not switches.on or following is None or following.session is None or following.problem:
        return []
    pairs = zip(following.session.shown, following.skins, strict=False)
    return [(shown, skin) for shown, skin in pairs if skin.names == shown.nodes]


def shown_of(obj: Object | None) -> Shown | None:
    """Return the motion of an object that has a ghost."""
    return next((shown for shown, _ in ghosts() if obj and shown.name == obj.name), None)


def problem() -> str:
    """Return why there is no ghost, or an empty string."""
    return _Live.following.problem if _Live.following else ""


def is_behind() -> bool:
    """Return whether the ghost may still change with no further edit."""
    following = _Live.following
    if following is None or following.session is None or following.problem:
        return False
    session = following.session
    return bool(following.work) or not session.is_afresh or session.needs_rehearsal


def is_settled() -> bool:
    """Return whether nothing is left to do until the next edit."""
    return _Live.settled


def note_edit(*_: object) -> None:
    """Have the scene looked at again."""
    if switches.on and not _Live.working and not bpy.app.background:
        if _Live.following:
            _Live.following.edited, _Live.following.edited_at = True, time.monotonic()
        if _Live.settled:
            _Live.settled = False
            events.cancel(_tick)
            bpy.app.timers.register(_tick, first_interval=BETWEEN_SLICES)


def _tick() -> float | None:
    window = next((own for own in events.windows() if not own.screen.is_temporary), None)
    was_settled, _Live.settled = _Live.settled, True  # also if this raises, which ends the timer
    if not switches.on or window is None:
        return None
    wait: float | None = events.QUIET_SECONDS
    if not (preload.is_loading() or events.is_rendering() or modal.progress() is not None):
        _Live.working = True
        try:
            with bpy.context.temp_override(window=window):
                wait = _follow(bpy.context, was_settled)
        finally:
            _Live.working = False
    _Live.settled, _Live.paused_at = wait is None, time.perf_counter()
    return BETWEEN_GLANCES if wait is None else wait


def _follow(context: Context, was_settled: bool) -> float | None:
    """Do a slice of work, and return the seconds until the next, if there is more."""
    obj = _chosen(context)
    if obj is None:
        if _Live.following:
            _Live.following = None
            events.redraw()
        return None
    if _Live.following is None or _Live.following.subject != obj.session_uid:
        _Live.following = _Following(obj.session_uid)
    following, now = _Live.following, time.perf_counter()
    deadline = now + min(max(now - _Live.paused_at, SLICE), LONGEST_SLICE)
    try:
        if was_settled and following.session and not following.edited:
            following.edited = _glance(context, obj, following)
        wait = _plan(context, obj, following)
        if following.work is None:
            return wait
        _advance(following, following.work, deadline)
    except InputError as error:
        if following.problem != str(error):
            events.redraw()
        following.work, following.problem = None, str(error)
        return BETWEEN_LOOKS if following.edited else None
    except Exception:
        _Live.following = None
        raise
    return BETWEEN_SLICES


def _chosen(context: Context) -> Object | None:
    """Return the active object if it is animated. To click on the set keeps the ghost."""
    active = view_layer_of(context).objects.active
    obj = animated_object(active) if active else None
    if obj is not None and playback_of(obj) and obj.type not in ("CAMERA", "LIGHT"):
        return obj  # type: ignore[no-any-return]
    return subject(scene_of(context))


def _glance(context: Context, obj: Object, following: _Following) -> bool:
    """Return whether the keys, tags or settings have changed with no notice from Blender."""
    from ...scene.preview.dry_run import DryRun  # loads scipy

    run = DryRun(context, obj)
    session = kept.session_of(run.objects)
    before = session.looks
    session.is_outdated(run, keys_only=True)
    return session is not following.session or session.looks != before


def _plan(context: Context, obj: Object, following: _Following) -> float | None:
    """Choose the work to do next. If there is none yet, return how long to wait."""
    from ...scene.preview.dry_run import DryRun  # loads scipy

    work, now, dragging = following.work, time.monotonic(), events.is_editing()
    if work and work.kind == "UPDATE" and now < work.began + SEEN_THROUGH:
        return None
    if work and work.kind == "REHEARSAL" and events.is_busy():
        following.work = None
    if following.edited or (following.glanced and not dragging):
        following.edited, following.glanced = False, dragging
        if following.problem:
            events.redraw()
        _look(DryRun(context, obj), following, dragging)
    session = following.session
    if following.work or session is None or following.problem:
        return BETWEEN_LOOKS if following.glanced else None
    if session.is_afresh and not session.needs_rehearsal and not following.glanced:
        return None
    if events.is_busy() or now < following.edited_at + REST:
        return BETWEEN_LOOKS
    run = DryRun(context, obj)
    _look(run, following, dragging=False)
    # To rehearse takes longer than to solve, so the whole shot is rehearsed only once.
    is_next = session.needs_rehearsal and (session.is_afresh or not session.is_unrehearsed)
    if following.work is None and is_next:
        following.work = _Work("REHEARSAL", session.rehearse(run))
    elif following.work is None:
        following.work = _Work("AFRESH", session.solve(run, afresh=True, patience=SLICE))
    return None


def _look(run: "DryRun", following: _Following, dragging: bool) -> None:
    """Start an update if the scene has changed, in place of any work on what it was."""
    from ...scene.preview.ghost_skin import read_ghost_skin

    session = kept.session_of(run.objects)
    before = session.looks if session is following.session else []
    is_outdated = session.is_outdated(run, keys_only=dragging)
    following.session, has_changed = session, session.looks != before
    following.problem = ""
    if has_changed:
        following.work = None
    if is_outdated and following.work is None:
        following.work = _Work("UPDATE", session.solve(run, True, patience=following.patience))
    if following.skinned != (scenes := [look.scene for look in session.looks]):
        following.skins = [read_ghost_skin(run.scene, obj) for obj in run.objects]
        following.skinned = scenes
        events.redraw()


def _advance(following: _Following, work: _Work, deadline: float) -> None:
    try:
        next(work.steps)
        while time.perf_counter() < deadline:
            next(work.steps)
    except StopIteration as stop:
        following.work = None
        if stop.value is False:  # it takes another try
            # A drag spoils the samples at each look, so they have to be taken in one go.
            following.patience *= 2 if following.glanced else 1
            following.edited = True
        elif not following.glanced:
            following.patience = SLICE
        events.redraw()


def _switched() -> None:
    if switches.on:
        preload.start()
        note_edit()
    else:
        _Live.following = None
    events.redraw()


def _after_edit(_scene: Scene, depsgraph: Depsgraph) -> None:
    looking.note_updates(depsgraph, edited=not _Live.working)
    note_edit()


def _after_frame(scene: Scene, depsgraph: Depsgraph) -> None:
    if not events.is_rendering():
        looking.note_updates(depsgraph, edited=False)


def _before_undo(*_: object) -> None:
    """Drop the work in hand, whose bones undo may free."""
    if _Live.following:
        _Live.following.work = None


def _after_undo(*_: object) -> None:
    looking.forget()
    note_edit()


def _before_load(*_: object) -> None:
    switches.on, _Live.following, _Live.settled = False, None, True
    events.cancel(_tick)
    kept.forget()


_HANDLERS: events.Handlers = {
    "depsgraph_update_post": _after_edit,
    "frame_change_post": _after_frame,
    "undo_pre": _before_undo,
    "redo_pre": _before_undo,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_pre": _before_load,
}


def register() -> None:
    behaviour.live_preview_switched = _switched
    events.listen(_HANDLERS)


def unregister() -> None:
    events.stop_listening(_HANDLERS)
    _before_load()

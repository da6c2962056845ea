"""Has File > Export to glTF and FBX write what is on screen.

The FBX exporter calls no hooks, and glTF's are not called after a failure. So the `execute` of both
operators is wrapped. In a file with no result and no live wiggle, the wrapper does nothing.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

import bpy
from bpy.types import Context, Operator

from ..scene import exporting
from ..scene.animation import events
from ..scene.exporting import Clips

Json = dict[str, Any]
Ordering = Callable[[Clips], AbstractContextManager[None]]
_wrapped: dict[Any, Any] = {}  # each exporter's class, and its own `execute`


@contextmanager
def _replaced(modules: list[str], name: str, wrap: Callable[[Any], Any]) -> Iterator[None]:
    """Wrap a function inside the block, in whichever of these modules this Blender has."""
    with ExitStack() as restore:
        for path in modules:
            with suppress(ImportError, AttributeError):
                module = import_module(path)
                restore.callback(setattr, module, name, getattr(module, name))
                setattr(module, name, wrap(getattr(module, name)))
        yield


def _first_in_gltf(playing: Clips) -> AbstractContextManager[None]:
    """Put these clips first, as one, since an importer plays only the first."""

    def wrap(save: Any) -> Any:
        def save_in_order(document: Json, settings: Json, *rest: Any) -> Any:
            nodes = (node.get("name") for node in document.get("nodes", ()))
            names = {name for node in nodes for name in playing.get(node, ())}
            clips = document.get("animations", [])
            clips.sort(key=lambda clip: clip.get("name") not in names)
            if settings.get("gltf_animation_mode") == "ACTIONS":
                for clip in clips[1:]:
                    if clip.get("name") in names and not _targets(clip) & _targets(clips[0]):
                        _join(clips[0], clip)
                        clips.remove(clip)
            return save(document, settings, *rest)

        return save_in_order

    modules = ["io_scene_gltf2.io.exp.export", "io_scene_gltf2.io.exp.gltf2_io_export"]
    return _replaced(modules, "save_gltf", wrap)


def _targets(clip: Json) -> set[str]:
    return {repr(channel["target"]) for channel in clip["channels"]}


def _join(clip: Json, other: Json) -> None:
    """Add the channels of another glTF animation to a clip."""
    first = len(clip["samplers"])
    clip["channels"] += [own | {"sampler": own["sampler"] + first} for own in other["channels"]]
    clip["samplers"] += other["samplers"]


def _first_in_fbx(playing: Clips) -> AbstractContextManager[None]:
    """Put these takes first, as an importer plays the first."""
    names = {name for own in playing.values() for name in own}

    def wrap(gather: Any) -> Any:
        def gather_in_order(*given: Any, **options: Any) -> Any:
            gathered = gather(*given, **options)
            gathered[0].sort(key=lambda take: take[3].decode() not in names)
            return gathered

        return gather_in_order

    return _replaced(["io_scene_fbx.export_fbx_bin"], "fbx_animations", wrap)


# Each exporter, its switch for animation, and how its clips are put in order.
_EXPORTERS: dict[str, tuple[str, Ordering]] = {
    "EXPORT_SCENE_OT_gltf": ("export_animations", _first_in_gltf),
    "EXPORT_SCENE_OT_fbx": ("bake_anim", _first_in_fbx),
}


def _wrap(exporter: Any, switch: str, ordering: Ordering) -> None:
    own = _wrapped[exporter] = exporter.execute

    def execute(self: Operator, context: Context) -> Any:
        if not (context.scene and getattr(self, switch, True) and exporting.is_needed()):
            return own(self, context)
        with exporting.as_shown(context.scene) as playing, ordering(playing):
            return own(self, context)

    exporter.execute = execute


def _wrap_exporters(*_: Any) -> None:
    """Wrap the exporters that are enabled. One may be enabled after this add-on is."""
    for name, how in _EXPORTERS.items():
        exporter = getattr(bpy.types, name, None)
        if hasattr(exporter, "execute") and exporter not in _wrapped:
            _wrap(exporter, *how)


_HANDLERS = {"load_post": _wrap_exporters, "depsgraph_update_post": _wrap_exporters}


def register() -> None:
    _wrap_exporters()
    events.listen(_HANDLERS)


def unregister() -> None:
    events.stop_listening(_HANDLERS)
    while _wrapped:
        exporter, own = _wrapped.popitem()
        exporter.execute = own

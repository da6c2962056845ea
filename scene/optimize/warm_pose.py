"""Keeps a pose that is not keyed yet through a solve that the animator did not ask for."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..rig.nodes import CHANNEL_WIDTHS, Nodes, go_to


@contextmanager
def unkeyed_pose_kept(scene: Any, view_layer: Any, obj: Any) -> Iterator[None]:
    view_layer.update()
    nodes = Nodes(obj)
    posed = {name: nodes.channel(name) for name in CHANNEL_WIDTHS}
    go_to(scene, scene.frame_current + scene.frame_subframe)  # which drops what is not keyed
    unkeyed = [
        (nodes.names[node], name, index, values[node, index])
        for name, values in posed.items()
        for node, index in np.argwhere(values != nodes.channel(name)).tolist()
    ]
    try:
        yield
    finally:
        with suppress(ReferenceError, KeyError):  # the object or the bone is gone
            if unkeyed:
                view_layer.update()
            for bone, name, index, value in unkeyed:
                getattr(obj.pose.bones[bone] if bone else obj, name)[index] = value

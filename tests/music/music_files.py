"""MIDI files written byte by byte, and measurements of an evaluated scene."""

import struct

import bpy
import numpy as np

TUNE = [(0, 60, 120), (313, 64, 80), (313, 67, 80), (391, 64, 127), (395, 64, 50), (2507, 60, 30)]
MILLIMETRE = 1e-3


def quantity(value):
    groups = [value >> shift & 0x7F for shift in range(7 * ((value.bit_length() - 1) // 7), 0, -7)]
    return bytes([*(group | 0x80 for group in groups), value & 0x7F])


def note(key, velocity=100, channel=0):
    return bytes([0x90 | channel, key, velocity])


def tempo(microseconds):
    return b"\xff\x51\x03" + microseconds.to_bytes(3, "big")


def midi_bytes(*tracks, division=100, kind=1):
    """A track is (delay, event) pairs."""
    data = b"MThd" + struct.pack(">LHHh", 6, kind, len(tracks), division)
    for track in tracks:
        body = b"".join(quantity(delay) + event for delay, event in track) + b"\x00\xff\x2f\x00"
        data += b"MTrk" + struct.pack(">L", len(body)) + body
    return data


def write_tune(path, tune):
    """`tune` is (milliseconds, key, velocity), in order of time."""
    delays = np.diff([0] + [time for time, _, _ in tune]).tolist()
    events = [(delay, note(*rest)) for delay, (_, *rest) in zip(delays, tune, strict=True)]
    path.write_bytes(midi_bytes(events, division=500))
    return str(path)


def go_to(seconds):
    scene = bpy.context.scene
    frame = scene.frame_start + seconds * scene.render.fps / scene.render.fps_base
    scene.frame_set(int(frame // 1), subframe=frame % 1)


def place(obj):
    return np.array(obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).matrix_world)[:3, 3]


def nearest_ball(target):
    """The nearest ball that is full size, and how far it is."""
    graph = bpy.context.evaluated_depsgraph_get()
    centre = target.evaluated_get(graph).matrix_world.translation
    balls = bpy.data.collections["Spacetime Balls"].objects
    shown = [(ball, ball.evaluated_get(graph).matrix_world) for ball in balls]
    gaps = [(b, (m.translation - centre).length) for b, m in shown if m.median_scale > 0.999]
    return min(gaps, key=lambda pair: pair[1], default=(None, np.inf))


def miss(seconds, target):
    go_to(seconds)
    return nearest_ball(bpy.data.objects[target] if isinstance(target, str) else target)[1]


def name_of(key):
    return f"Target {'C C# D D# E F F# G G# A A# B'.split(' ')[key % 12]}{key // 12 - 1}"  # noqa: SIM905


def perform(path):
    assert bpy.ops.spacetime.perform_score(filepath=str(path)) == {"FINISHED"}


def worst_miss(targets=None, delay=0.0):
    return max(miss(t / 1000 + delay, targets[k] if targets else name_of(k)) for t, k, _ in TUNE)


def census():
    kinds = (bpy.data.objects, bpy.data.meshes, bpy.data.actions, bpy.data.collections)
    return [sorted(kind.keys()) for kind in kinds], bpy.context.scene.frame_end


def collection_of(scene, name, **places):
    collection = bpy.data.collections.new(name)
    scene.collection.children.link(collection)
    for label, location in places.items():
        obj = bpy.data.objects.new(label.replace("_", " "), None)
        obj.location = location
        collection.objects.link(obj)
    return collection

"""Whatever is done to a file, it is either processed or refused in plain words."""

import json
import random
import re

import bpy
import numpy as np
import pytest
from pipeline_documents import Gltf, bvh_chain, bvh_rows, read_gltf
from pipeline_shots import add_arm
from spacetime_motion import api

ROUNDS = 20
PYTHONS_WORDS = re.compile(r"Traceback|[a-z]Error|NoneType|index out of|could not convert|codec")
ODD_WORDS = ["", "-1", "1e999", "nan", "99999999999", "{", "}", "JOINT", "MOTION", "\0", "é", "0"]
ODD_VALUES = [None, -1, 0, 1, 2**31, 1e30, 0.5, "", "x", [], [0], {}, True]


def truncated(data, chance):
    return data[: chance.randrange(len(data))]


def with_other_bytes(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        data[chance.randrange(len(data))] = chance.randrange(256)
    return bytes(data)


def with_another_word(data, chance):
    word = chance.choice(list(re.finditer(rb"\S+", data)))
    return data[: word.start()] + chance.choice(ODD_WORDS).encode() + data[word.end() :]


def with_a_line_lost_or_doubled(data, chance):
    lines = data.splitlines(keepends=True)
    at = chance.randrange(len(lines))
    return b"".join(lines[:at] + [lines[at]] * chance.choice([0, 2]) + lines[at + 1 :])


def with_another_value(data, chance):
    def places(holder):
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            yield holder, key
            if isinstance(holder[key], dict | list):
                yield from places(holder[key])

    root = json.loads(data)
    holder, key = chance.choice(list(places(root)))
    holder[key] = chance.choice(ODD_VALUES)
    if chance.random() < 0.2:
        del holder[key]
    return json.dumps(root).encode()


def write_sample(path):
    if path.suffix == ".bvh":
        path.write_text(bvh_chain(frames=5))
    elif path.suffix == ".fbx":
        add_arm()
        bpy.ops.export_scene.fbx(filepath=str(path))
    else:
        Gltf().write(path)


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        *((suffix, truncated) for suffix in ("bvh", "gltf", "glb", "fbx")),
        *((suffix, with_other_bytes) for suffix in ("bvh", "gltf", "glb", "fbx")),
        ("bvh", with_another_word),
        ("bvh", with_a_line_lost_or_doubled),
        ("gltf", with_another_value),
    ],
)
def test_a_damaged_file_is_processed_or_clearly_refused(scene, tmp_path, suffix, damage):
    source, output = tmp_path / f"in.{suffix}", tmp_path / f"out.{suffix}"
    write_sample(source)
    whole, refused = source.read_bytes(), 0
    is_rig = suffix in ("bvh", "fbx")
    task = api.Wiggle(bones=["*"]) if is_rig else api.Wiggle(curves=["location"])
    for seed in range(ROUNDS):
        source.write_bytes(damage(whole, random.Random(seed)))
        output.unlink(missing_ok=True)
        done = api.process(source, task, output)
        errors = [each.error for each in (done, *done.reports) if each.error]
        assert bool(errors) != output.exists(), seed
        refused += bool(errors)
        for error in errors:
            assert not PYTHONS_WORDS.search(error), seed
            assert ". " in error, f"{seed}: a cause with no fix"
        if not errors and suffix == "bvh" and damage is truncated:
            assert np.isfinite(bvh_rows(output)).all(), seed
        elif not errors and not is_rig:
            assert read_gltf(output)[0]["animations"], seed
    assert refused

"""A glTF file comes back whole, but for the samplers that were changed."""

import copy
import re

import bpy
import numpy as np
import pytest
from pipeline_documents import Gltf, gltf_keys, read_gltf
from pipeline_shots import add_arm, gltf_spans, joints, open_plainly, saved, spacetime
from spacetime_motion import api
from spacetime_motion.pipeline.formats import files
from spacetime_motion.scene import shapes
from spacetime_motion.scene.examples import building

HOP = api.Selection(objects=["Hopper"], actions=["Hop"])
SWING = [[0, 0, 0], [0, 0, 0], [4, 0, 0], [-4, 0, 0], [0, 0, 0], [0, 0, 0]]  # 1 at half time


def rich_file():
    """Return a document with much that Blender's importer or exporter would lose."""
    file = Gltf()
    root = file.root
    root["asset"] |= {"copyright": "CC BY 4.0, Zoë", "generator": "by hand"}
    root["extensionsUsed"], root["extensionsRequired"] = ["VRMC_springBone"], ["VRMC_springBone"]
    root["extensions"] = {"VRMC_springBone": {"springs": [{"joints": [{"node": 1}]}]}}
    root["extras"] = root["animations"][0]["extras"] = {"events": [0.5]}
    attributes = root["meshes"][0]["primitives"][0]["attributes"]
    attributes |= {"TANGENT": file.add([[1, 0, 0, 1]] * 4), "_HEAT": file.add([1, 2, 3, 4])}
    file.animate("Swing", file.node("Door"), [0, 1], SWING, "CUBICSPLINE")
    file.animate("Blink", file.node("Lid"), [0.25, 1], [[0, 0, 0], [0, 1, 0]], "STEP")
    return file


@pytest.mark.parametrize(
    ("source", "output"), [("gltf", "gltf"), ("gltf", "glb"), ("glb", "gltf"), ("vrm", "vrm")]
)
def test_only_the_changed_samplers_differ(scene, tmp_path, source, output):
    file = rich_file()
    path = file.write(tmp_path / f"in.{source}")
    done = api.process(path, api.Optimize(), tmp_path / f"out.{output}", selection=HOP)
    assert not done.warnings
    (root, buffers), wanted = read_gltf(done.output), copy.deepcopy(file.root)
    assert buffers[0].startswith(file.data)
    for grown in ("accessors", "bufferViews"):
        del root[grown][len(wanted[grown]) :]
    for document in (root, wanted):
        del document["buffers"], document["animations"][0]["samplers"]
    assert root == wanted
    times, places = gltf_keys(done.output, "Hop")
    assert times == pytest.approx(np.arange(25) / 24)
    assert places[[0, -1]] == pytest.approx(np.array([[0, 0, 0], [2, 0, 0]]), abs=1e-5)
    assert np.diff(places[8:17, 1], 2) * 24**2 == pytest.approx(-9.81, abs=0.3)


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        (r"(?<=[ \[])([0-9]+)(?=,?\n)", r"\1.0", "utf-8"),
        ('"Door"', "null", "utf-8"),
        ("\n", "\r\n", "utf-8-sig"),
        ("\n", "", "utf-16"),
    ],
    ids=["whole numbers with a point", "no name", "byte-order mark", "UTF-16"],
)
def test_a_form_gives_the_plain_files_motion(scene, tmp_path, old, new, encoding):
    path, output = rich_file().write(tmp_path / "in.gltf"), tmp_path / "out.glb"
    _, wanted = gltf_keys(api.process(path, api.Optimize(), output, selection=HOP).output, "Hop")
    path.write_bytes(re.sub(old, new, path.read_text()).encode(encoding))
    _, found = gltf_keys(api.process(path, api.Optimize(), output, selection=HOP).output, "Hop")
    assert (found == wanted).all()


def test_in_place_a_linked_buffer_stays_linked_and_unchanged(scene, tmp_path):
    file = rich_file()
    path = file.write(tmp_path / "in.gltf", linked="in.bin")
    api.process(path, api.Optimize(), path, selection=HOP, overwrite_input=True)
    root, buffers = read_gltf(path)
    assert (root["buffers"][0]["uri"], buffers[0]) == ("in.bin", file.data)
    assert len(gltf_keys(path, "Hop")[0]) == 25


def test_a_mesh_that_blender_cannot_read_survives(scene, tmp_path):
    file = Gltf()
    packed = {"bufferView": 0, "attributes": {"POSITION": 0}}
    file.root["meshes"][0]["primitives"][0]["extensions"] = {"KHR_draco_mesh_compression": packed}
    file.root["extensionsUsed"] = file.root["extensionsRequired"] = ["KHR_draco_mesh_compression"]
    del file.root["accessors"][0]["bufferView"]
    task = api.Wiggle(curves=["location"])
    done = api.process(file.write(tmp_path / "in.glb"), task, tmp_path / "out.glb")
    root, buffers = read_gltf(done.output)
    assert root["meshes"] == file.root["meshes"]
    assert buffers[0].startswith(file.data)
    assert len(gltf_keys(done.output, "Hop")[0]) > 3


def test_a_conversion_names_what_it_drops(scene, tmp_path):
    path = rich_file().write(tmp_path / "in.glb")
    (warning,) = api.process(path, api.Optimize(), tmp_path / "out.fbx", selection=HOP).warnings
    assert all(lost in warning for lost in ("CC BY 4.0, Zoë", "VRMC_springBone", "tangents"))


def test_cubic_tangents_are_read(scene, tmp_path):
    file = Gltf()
    file.animate("Hop", file.node("Door"), [0, 1], SWING, "CUBICSPLINE")
    shot = files.load(file.write(tmp_path / "in.gltf"))
    action = next(action for action, name in shot.names.items() if name == "Hop.001")
    door = bpy.data.objects["Door"]
    door.animation_data.action = action
    if hasattr(action, "slots"):
        door.animation_data.action_slot = action.slots[0]
    for frame in (6, 12):
        shot.scene.frame_set(frame)
        assert door.location.x == pytest.approx(4 * frame / 24 * (1 - frame / 24), abs=1e-4)


@pytest.mark.parametrize("rate", [30 / 1.001, 24 / 1.001, 12.5, 60])
def test_baked_times_come_back_to_the_bit(scene, tmp_path, rate):
    file, times = Gltf(), (np.arange(40) + 7) / rate
    file.root["animations"].clear()
    file.animate("Hop", 0, times, np.outer(times > times[9], [1, 0, 0]))
    path = file.write(tmp_path / "in.glb")
    task = api.Optimize(root="POWERED", smoothness=1.0)
    output = api.process(path, task, tmp_path / "out.glb").output
    assert np.isin(times.astype("f"), gltf_keys(output, "Hop")[0]).all()
    assert gltf_spans(output) == gltf_spans(path)
    output = api.process(path, task, tmp_path / "out.glb", start_at_zero=True).output
    assert gltf_keys(output, "Hop")[0][[0, -1]] == pytest.approx([0, 39 / rate], abs=1e-6)


@pytest.mark.parametrize(("fps", "base"), [(30, 1.001), (24, 1.001), (25, 2.0)])
def test_a_blends_rate_with_a_base_gives_the_right_seconds(scene, tmp_path, fps, base):
    add_arm()
    scene.render.fps, scene.render.fps_base = fps, base
    spacetime("optimize", saved(tmp_path / "arm.blend"), "-o", tmp_path / "out.glb")
    times, _ = gltf_keys(tmp_path / "out.glb", "Swing")
    assert times[[0, -1]] == pytest.approx(np.array([1, 25]) * base / fps, abs=1e-6)


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_a_rewritten_skeleton_moves_as_the_result_does(scene, tmp_path, suffix):
    rig = add_arm()
    building.add_skin(bpy.context, rig, [("tip", shapes.ball((0, 1.1, 1), 0.1))])
    bpy.ops.object.mode_set(mode="EDIT")
    for bone, roll in zip(rig.data.edit_bones, (0.3, -1.0, 2.0), strict=True):
        bone.roll = roll
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.location, rig.rotation_euler, rig.scale = (1, 2, 0.5), (0.2, 0, 0.7), (2, 2, 2)
    source, names = tmp_path / f"in.{suffix}", ["upper", "lower", "tip"]
    (bpy.ops.export_scene.gltf if suffix == "glb" else bpy.ops.export_scene.fbx)(
        filepath=str(source)
    )
    motions = [joints(open_plainly(source), range(2, 25), names)]
    for output in (tmp_path / "out.blend", tmp_path / f"out.{suffix}"):
        api.process(source, api.Wiggle(bones=["upper", "lower"], frequency=2), output)
        motions.append(joints(open_plainly(output), range(2, 25), names))
    before, shown, written = motions
    assert np.abs(shown - before).max() > 0.05
    assert written == pytest.approx(shown, abs=1e-4)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("nodes", 0, "mesh"), 7, "nodes[0].mesh names none of the meshes"),
        (("nodes", 0, "children"), [0], "nodes[0] is its own ancestor"),
        (("accessors", 3, "count"), 50, "accessors[3] is empty, or runs past the end"),
        (("accessors", 0, "count"), 10**9, "and the limit is"),
        (("accessors", 0, "count"), 3, "meshes[0] has a face with a vertex that it lacks"),
        (("asset", "version"), "1.0", "it is glTF 1.0"),
    ],
)
def test_a_refusal_names_the_place(scene, tmp_path, place, value, message):
    file = Gltf()
    holder = file.root
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = value
    error = api.process(file.write(tmp_path / "in.gltf"), api.Check()).error
    assert error.startswith("in.gltf: ")
    assert message in error


def test_a_buffer_cannot_draw_any_other_file_into_the_output(scene, tmp_path):
    (tmp_path / "shot").mkdir()
    path = Gltf().write(tmp_path / "shot" / "in.gltf", linked="../notes.txt")
    assert "is not a .bin" in api.process(path, api.Optimize(), tmp_path / "out.glb").error
    path = Gltf().write(tmp_path / "shot" / "in.gltf", linked="../data.bin")
    assert api.process(path, api.Optimize(), tmp_path / "out.glb").output

"""BVH is read as people have it, and only the numbers of its motion change."""

import bpy
import numpy as np
import pytest
from pipeline_documents import (
    XYZ_POSITION,
    ZXY,
    bvh_biped,
    bvh_chain,
    bvh_chain_places,
    bvh_rows,
)
from pipeline_shots import joints, open_plainly
from spacetime_motion import api

PLAIN = bvh_chain()
HEADER, ROWS = PLAIN.split("0.0400000\n")
HEADER += "0.0400000\n"
SPRINGS = api.Wiggle(bones=["*"], frequency=3)


@pytest.fixture
def run(scene, tmp_path):
    def run(content, task=SPRINGS, suffix=".bvh", **options):
        source = tmp_path / "in.bvh"
        source.write_bytes(content if isinstance(content, bytes) else content.encode())
        return api.process(source, task, tmp_path / f"out{suffix}", **options)

    return run


FORMS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "Windows-1252": PLAIN.replace("Head", "Tête").encode("cp1252"),
    "Shift JIS": PLAIN.replace("Head", "頭").encode("shift_jis"),
    "CR LF": PLAIN.replace("\n", "\r\n").encode(),
    "CR": PLAIN.replace("\n", "\r").encode(),
    "blank lines": PLAIN.replace("\n", " \n\n").encode(),
    "tabs": PLAIN.replace(" ", "\t").replace("Frame\tTime", "Frame Time").encode(),
    "brace after name": PLAIN.replace("\n\t{", " {").encode(),
    "no last line end": PLAIN.rstrip().encode(),
    "decimal commas": PLAIN.replace(".", ",").encode(),
    "one name twice": PLAIN.replace("Neck", "Spine").encode(),
    "long names": PLAIN.replace("JOINT ", "JOINT " + "rig:" * 20).encode(),
    "spaces in names": PLAIN.replace("JOINT ", "JOINT Bip01 ").encode(),
    "quotes in names": PLAIN.replace("Neck", 'a"].b\\').encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_plain_files_motion_and_keeps_its_header(run, form):
    wanted = bvh_rows(run(PLAIN).output)
    assert np.abs(wanted - np.loadtxt(ROWS.splitlines())).max() > 0.5
    output = run(FORMS[form]).output
    assert bvh_rows(output) == pytest.approx(wanted, abs=1e-3)
    assert output.read_bytes().split(b"MOTION")[0] == FORMS[form].split(b"MOTION")[0]
    assert output.read_bytes().count(b"\r") == FORMS[form].count(b"\r")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_wide_text_is_written_as_utf_8_with_a_warning(run, encoding):
    wanted = run(PLAIN).output.read_bytes()
    done = run(PLAIN.encode(encoding))
    assert done.output.read_bytes() == wanted
    assert "written as UTF-8" in done.warnings[0]


def test_numbers_that_do_not_change_keep_their_spelling(run):
    output = run(PLAIN.replace(" 1.0000 0", "  1e0\t0"), api.Wiggle(bones=["Head"])).output
    assert output.read_text().count("  1e0\t") == 12


@pytest.mark.parametrize("lost", [30, 6])
def test_a_last_row_that_is_cut_short_is_left_out_and_named(run, lost):
    done = run(PLAIN[:-lost])
    assert f"line {PLAIN.count(chr(10))}, the last row is cut short" in done.warnings[0]
    assert bvh_rows(done.output).shape == (11, 15)
    assert "Frames: 11\n" in done.output.read_text()


@pytest.mark.parametrize(
    "channels",
    [
        ZXY,
        ("Xrotation", "Yrotation", "Zrotation"),
        ("Zrotation",),
        ("Zrotation", "Xrotation"),
        ("Zrotation", "Xrotation", "Zrotation"),
        XYZ_POSITION + ZXY,
        (*ZXY, "Yposition"),
        (*ZXY, "Xscale", "Yscale", "Zscale"),
    ],
    ids=" ".join,
)
def test_any_channels_hold_the_motion_that_blender_shows(run, channels):
    text = bvh_chain(channels)
    task = api.Optimize(smoothness=1.0, closeness=0.0, root="POWERED")
    names, frames = ["Hips", "Spine", "Neck", "Head"], range(1, 13)
    shown = joints(open_plainly(run(text, task, ".blend").output), frames, names)
    done = run(text, task)
    assert np.abs(shown - bvh_chain_places(done.input)).max() > 2e-3
    assert bvh_chain_places(done.output) == pytest.approx(shown, abs=5e-4)


def test_springs_turn_a_hinge_only_about_its_axis(run):
    text = bvh_chain(["Xrotation"]).replace("\n0.2000", "\n0.6000")  # a jolt along that axis
    names, task = ["Hips", "Spine", "Neck", "Head"], api.Wiggle(bones=["Spine"])
    shown = joints(open_plainly(run(text, task, ".blend").output), range(1, 13), names)
    assert bvh_chain_places(run(text, task).output) == pytest.approx(shown, abs=1e-4)


def test_the_up_axis_and_a_root_with_no_channels_do_not_change_the_figure(run):
    def figure(text, **options):
        done = run(text, api.Optimize(), **options)
        return [done.reports[0].figures[name] for name in ("height", "mass")], done.warnings

    wanted, warnings = figure(bvh_biped())
    assert not warnings
    turned, warnings = figure(bvh_biped(z_up=True))
    assert turned == pytest.approx(wanted, rel=0.02)
    assert "Z up" in warnings[0]
    assert figure(bvh_biped(z_up=True), up="Z") == (turned, [])
    assert figure(bvh_biped(z_up=True), up="Y")[0] != pytest.approx(wanted, rel=0.05)
    wrapper = "ROOT Reference\n{\nOFFSET 0 0 0\nCHANNELS 0\nJOINT Hips"
    wrapped = bvh_biped().replace("ROOT Hips", wrapper).replace("MOTION", "}\nMOTION")
    assert figure(wrapped)[0] == pytest.approx(wanted)


def test_values_that_are_not_numbers_are_interpolated_and_named(run):
    rows = [row.split() for row in ROWS.splitlines()]
    rows[4][6:9], rows[5][7], rows[2][0] = ["nan"] * 3, "-1.#IND00", "NaN"
    done = run(HEADER + "\n".join(map(" ".join, rows)), api.Wiggle(bones=["Head"]))
    assert '"Hips" on frame 3; "Spine" on frames 5 to 6' in done.warnings[0]
    wanted = np.loadtxt(ROWS.splitlines())
    assert bvh_rows(done.output)[:, :9] == pytest.approx(wanted[:, :9], abs=0.02)


@pytest.mark.parametrize("rate", [30 / 1.001, 12.5, 120])
def test_the_rate_is_exact(run, rate):
    open_plainly(run(bvh_chain(rate=rate), suffix=".blend").output)
    render = bpy.context.scene.render
    assert render.fps / render.fps_base == pytest.approx(rate, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (PLAIN, "", "the file is empty"),
        ("0.4 0.0", "0.4 x", 'on line 8, OFFSET has "x"'),
        ("CHANNELS 3", "CHANNELS 4", "on line 9, CHANNELS counts 4 but lists 3"),
        ("}\nMOTION", "MOTION", '"Hips" is never closed'),
        ("\n0.0500 ", "\n", "on line 30, a row has 14 numbers, but the joints have 15"),
        ("\n0.0500 ", "\nabc ", 'on line 30, "abc" is not a number'),
        ("0.0400000", "-1", 'on line 28, Frame Time is "-1"'),
        ("0.0400000", "0", "give --fps"),
    ],
    ids=range(8),
)
def test_a_refusal_names_the_file_the_line_and_the_cause(run, old, new, message):
    error = run(PLAIN.replace(old, new, 1)).error
    assert error.startswith("in.bvh: ")
    assert message in error


def test_too_many_frames_are_refused_from_the_header(run):
    unread = "not a number " * 20 + "\n"
    error = run(HEADER.replace("Frames: 12", "Frames: 6000") + unread * 6000, api.Optimize()).error
    assert "6,000 frames, and the limit of one solve is 5,000" in error


def test_a_calibration_pose_is_named_and_stays_out_of_the_motion(run):
    rows = bvh_rows(run(bvh_biped(), api.Optimize()).input)
    rows[:, [-12, -6]] = 75, -75  # the arms
    header = bvh_biped().split("Frames")[0] + "Frame Time: 0.0333333\n"

    def optimized(rows):
        done = run(header + "\n".join(" ".join(map(str, row)) for row in rows), api.Optimize())
        return bvh_rows(done.output), done.reports[0].warnings

    wanted, _ = optimized(rows)
    found, (warning,) = optimized([rows[0] * (np.arange(rows.shape[1]) < 3), *rows])
    assert warning.startswith("Frame 1: a calibration T-pose")
    assert found[1:] == pytest.approx(wanted, abs=0.5)

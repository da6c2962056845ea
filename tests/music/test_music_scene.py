"""Perform Score, measured on the scene that Blender evaluates."""

import wave

import bpy
import numpy as np
import pytest
from music_files import (
    MILLIMETRE,
    TUNE,
    census,
    collection_of,
    go_to,
    miss,
    name_of,
    nearest_ball,
    perform,
    place,
    worst_miss,
    write_tune,
)
from spacetime_motion.scene.animation import actions
from spacetime_motion.scene.music import owned
from spacetime_motion.scene.music.perform import perform_score
from spacetime_motion.solver.music import reading

HAS_SOUND = bpy.app.build_options.audaspace


@pytest.fixture
def tune(tmp_path):
    return write_tune(tmp_path / "tune.mid", TUNE)


def test_every_note_of_the_shared_files_is_struck(scene, shared_data):
    paths = sorted([*shared_data.glob("midi/*.mid"), *shared_data.glob("scores/*.sco")])
    assert paths
    for path in paths:
        perform(path)
        notes = {(note.time, note.sound.name) for note in reading.read_file(path).notes}
        assert max(miss(time, f"Target {name}") for time, name in notes) < MILLIMETRE, path.name
        times = np.sort([time for time, _ in notes])  # a ball is free again within four seconds
        busiest = (np.searchsorted(times, times + 4) - np.arange(len(times))).max()
        assert len(bpy.data.collections["Spacetime Balls"].objects) <= busiest


@pytest.mark.parametrize(("fps", "base", "start"), [(24, 1, 1), (30, 1.001, 101), (60, 1, 200_000)])
def test_strikes_are_on_time_at_any_rate(scene, tune, fps, base, start):
    scene.render.fps, scene.render.fps_base, scene.frame_start = fps, base, start
    perform(tune)
    assert worst_miss() < MILLIMETRE
    assert not any(obj.animation_data.drivers for obj in scene.objects if obj.animation_data)


def test_a_ball_leaves_along_the_barrel_flies_a_parabola_and_bounces(scene, tune):
    scene.gravity.z = -6
    perform(tune)
    for milliseconds, key, _ in TUNE:
        strike = milliseconds / 1000
        go_to(strike)
        ball = nearest_ball(bpy.data.objects[name_of(key)])[0]

        def at(time, ball=ball):
            go_to(time)
            return place(ball)

        hidden, fired = strike - 1.42, strike - 0.89
        while fired - hidden > 1e-5:
            middle = (hidden + fired) / 2
            go_to(middle)
            hidden, fired = (hidden, middle) if ball.scale.x else (middle, fired)
        times = np.linspace(0, strike - fired, 15)
        path = np.array([at(fired + time) for time in times])
        fit = np.polynomial.polynomial.polyfit(times, path, 2)
        assert 2 * fit[2] == pytest.approx([0, 0, -6], abs=1e-3)
        assert np.abs(np.vander(times, 3, increasing=True) @ fit - path).max() < 1e-4
        go_to(fired)
        barrels = [np.array(o.matrix_world) for o in scene.objects if o.name.startswith("Barrel")]
        barrel = min(barrels, key=lambda matrix: np.linalg.norm(matrix[:3, 3] - path[0]))
        assert path[0] == pytest.approx((barrel @ (0, 0.3, 0, 1))[:3], abs=MILLIMETRE)
        assert fit[1] / np.linalg.norm(fit[1]) == pytest.approx(barrel[:3, 1], abs=1e-3)
        assert at(strike + 0.1)[2] > path[-1, 2] + 0.05


def test_a_target_rings_as_hard_as_its_note_is_loud(scene, tmp_path):
    perform(write_tune(tmp_path / "two.mid", [(0, 60, 120), (2000, 60, 30)]))
    target = bpy.data.objects["Target C4"]

    def heights(start):
        return np.array([go_to(start + step / 100) or place(target)[2] for step in range(100)])

    rest = heights(-1)
    loud, soft = heights(0) - rest, heights(2) - rest
    assert np.ptp(rest) == 0
    assert loud.min() < -0.03
    assert loud.max() > 0.01
    assert loud == pytest.approx(4 * soft, abs=1e-4)
    assert loud[-1] == 0


def test_a_second_run_replaces_the_first_and_clear_removes_it(scene, tune, tmp_path):
    empty = census()
    perform(tune)
    first = census()
    perform(write_tune(tmp_path / "long.mid", [(400 * step, 40 + step, 90) for step in range(40)]))
    assert scene.frame_end > 16 * 24
    perform(tune)
    assert census() == first
    bpy.ops.spacetime.clear_performance()
    assert census() == empty


def test_it_is_one_undo_step(scene, tune, tmp_path):
    bpy.ops.ed.undo_push()
    bpy.ops.spacetime.perform_score("EXEC_DEFAULT", True, filepath=tune)
    first, other = census(), write_tune(tmp_path / "other.mid", [(0, 72, 90)])
    bpy.ops.spacetime.perform_score("EXEC_DEFAULT", True, filepath=other)
    assert census() != first
    bpy.ops.ed.undo()
    assert census() == first
    assert worst_miss() < MILLIMETRE


def test_a_saved_performance_plays_and_is_replaced(scene, tune, tmp_path):
    perform(tune)
    first = census()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "saved.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "saved.blend"))
    assert worst_miss() < MILLIMETRE
    bpy.ops.spacetime.perform_score()
    assert census() == first
    bpy.context.scene.spacetime_music.format_version += 1
    with pytest.raises(RuntimeError, match="newer"):
        perform(tune)


def test_too_few_launchers_name_the_notes_and_the_number_that_would_do(scene, tmp_path):
    path = write_tune(tmp_path / "chord.mid", [(1000, 60 + key, 90) for key in range(12)])
    scene.spacetime_music.launchers = 2
    result = perform_score(scene, path)
    silent = {name_of(key) for key in range(60, 72) if miss(1, name_of(key)) > MILLIMETRE}
    assert silent == {f"Target {note.sound.name}" for note in result.failures}
    assert len(silent) == len(scene.spacetime_music.missed) == 2  # five shots each, 0.12 s apart
    assert "3 launchers would do. Missed: A#4 at 1.000 s (track 1)" in result.warnings()[0]
    scene.spacetime_music.launchers = result.launchers_needed
    assert not perform_score(scene, path).failures


def test_a_score_places_its_targets(scene, tmp_path):
    path = tmp_path / "placed.sco"
    path.write_text("""make_virtual_inst("FMINST", -1, -1, 1, 1, 1)
        make_virtual_inst("FMINST", 3, 440, -2, 0.5, 3)
        FMINST(0, 1, 9, 440) FMINST(0.51, 1, 9, 220) FMINST(0.7, 1, 9, 330) NOISE(1, 1, 9)""")
    perform(path)
    assert len(bpy.data.collections["Spacetime Targets"].objects) == 3
    collection_of(scene, "Marks", one=(-2, 0.5, 3), every=(1, 1, 1))
    strikes = [(0, "one"), (0.51, "every"), (0.7, "every"), (1, "Target NOISE")]
    assert max(miss(*strike) for strike in strikes) < MILLIMETRE


@pytest.mark.skipif(not HAS_SOUND, reason="this Blender was built without sound")
def test_the_sound_follows_the_excerpt(scene, tune, tmp_path):
    with wave.open(str(tmp_path / "tune.wav"), "wb") as recording:
        recording.setparams((1, 2, 8000, 0, "NONE", ""))
        recording.writeframes(bytes(48_000))
    settings = scene.spacetime_music
    scene.frame_start, settings.sound = 11, str(tmp_path / "tune.wav")
    perform(tune)
    settings.start, settings.end, settings.lead_in = 0.313, 0.391, 2
    assert perform_score(scene).notes == 3
    (strip,) = owned.strips(scene)
    assert (strip.name, len(bpy.data.sounds)) == ("tune.wav", 1)
    delay = (strip.frame_start - 11) / 24
    assert delay == pytest.approx(2 - 0.313, abs=1 / 24)
    assert miss(0.391 + delay, "Target E4") < MILLIMETRE


def _bent_track(scene, tune):
    bpy.ops.curve.primitive_bezier_circle_add()
    scene.spacetime_music.tracks = collection_of(scene, "Rails")
    scene.spacetime_music.tracks.objects.link(bpy.context.object)


def _set(**values):
    def spoil(scene, tune):
        for name, value in values.items():
            value = value(scene, tune) if callable(value) else value
            setattr(scene.spacetime_music, name, value)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (_set(filepath="missing.mid"), "no file"),
        (_set(sound="missing.wav"), "no sound file"),
        (_set(sound=lambda scene, tune: tune), "cannot play" if HAS_SOUND else "without sound"),
        (_set(start=50), "no notes in the chosen time range"),
        (_set(longest_flight=0.5), "shorter than the shortest"),
        (_set(targets=lambda s, _: collection_of(s, "T", C4=(0, 0, 1))), "named for E4, G4"),
        (_set(launchers=9, tracks=lambda s, _: collection_of(s, "T", a=(0, 3, 1))), "room for 5"),
        (_bent_track, "not a straight line"),
    ],
)
def test_a_refused_run_keeps_the_last_performance(scene, tune, spoil, cause):
    perform(tune)
    spoil(scene, tune)
    before = census()
    with pytest.raises(RuntimeError, match=cause):
        bpy.ops.spacetime.perform_score()
    assert census() == before
    assert scene.sequence_editor is None or not owned.strips(scene)
    assert worst_miss() < MILLIMETRE


def test_the_example_plays_its_tune_and_follows_edits(scene):
    bpy.ops.spacetime.add_example(name="MUSIC")
    assert bpy.context.object.name == "Launcher 1"
    assert max(miss(1.5, "Target G4"), miss(1.5 + 56 * 0.22, "Target C5")) < MILLIMETRE
    text = scene.spacetime_music.text
    text.from_string(text.as_string().replace("first = 1.5", "first = 2.01"))
    bpy.ops.spacetime.perform_score()
    assert miss(2.01, "Target G4") < MILLIMETRE


@pytest.mark.parametrize(("fps", "base", "stretch"), [(30, 1.001, 100), (24, 1, 200), (25, 2, 70)])
def test_balls_strike_on_time_by_the_clock(scene, tmp_path, fps, base, stretch):
    scene.render.fps, scene.render.fps_base, scene.render.frame_map_new = fps, base, stretch
    scene.frame_start = 11
    perform(write_tune(tmp_path / "tune.mid", TUNE))
    assert worst_miss() < MILLIMETRE
    assert scene.frame_end > 11 + 2.507 * fps / base


def test_a_pose_that_is_not_keyed_and_the_selected_keys_outlast_a_run(scene, tmp_path):
    bpy.ops.object.empty_add()
    other = bpy.context.object
    for frame in (1, 10):
        other.keyframe_insert("location", frame=frame)
    points = actions.active_fcurves(other)[0].keyframe_points
    points[0].select_control_point = False
    scene.frame_set(5)
    other.location.z = 5
    perform(write_tune(tmp_path / "tune.mid", TUNE))
    assert other.matrix_world.translation.z == 5
    bpy.ops.spacetime.clear_performance()
    assert (scene.frame_current, other.location.z) == (5, 5)
    assert [point.select_control_point for point in points] == [False, True]

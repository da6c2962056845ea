"""MIDI files and RTcmix scores, against values worked out by hand and against mido's own clock."""

import codecs
import random
import re

import mido
import pytest
from music_files import midi_bytes, note, tempo
from spacetime_motion.solver.errors import InputError
from spacetime_motion.solver.music import reading
from spacetime_motion.solver.music.notes import MAX_NOTES, Excerpt

SCORE = """\
/* Étude /* nested */ à deux */
load("WAVETABLE")  # shaping only
float play(float when, list chord) {  // both voices
    for (i = 0; i < len(chord); i += 1)
        WAVETABLE(when, dur=1, 1000 * env, cpspch(chord[i]))
    return when + 0.5
}
env = maketable("line", 100, 0,0, 1,1, 2,0)
makegen(2, 2, 3, 7.00, 7.07, 8.04)
t = 0
while (t < 1.2) {
    if (t == 0.5) t = play(t, {9.00}) else t = play(t, {sampfunc(2, t), 8.09})
}
"""
SCORE_NOTES = [(0, "C3"), (0, "A4"), (0.5, "C5"), (1, "G3"), (1, "A4")]
TUNE = midi_bytes(
    [(0, tempo(500_000)), (200, tempo(250_000))],
    [(0, note(60)), (100, note(60, 0)), (100, b"\x3e\x7f"), (100, note(64))],
    [(150, note(38, channel=9))],
)


@pytest.fixture
def read(tmp_path):
    def read(data, name="piece.mid", **excerpt):
        (tmp_path / name).write_bytes(data)
        return brief(reading.read_file(tmp_path / name, Excerpt(**excerpt)))

    return read


def brief(score):
    return [(round(each.time, 9), each.sound.name) for each in score.notes]


def value_of(expression, before=""):
    return reading.read_text(f"{before}\nNOISE(1000 + ({expression}), 1, 1)").notes[0].time - 1000


def test_tempo_changes_drums_running_status_and_silent_note_ons(read):
    assert read(TUNE) == [(0, "C4"), (0.75, "Drum 38"), (1, "D4"), (1.25, "E4")]


def test_a_choice_of_tracks_keeps_the_tempo_of_the_others(read):
    assert read(TUNE, tracks=reading.parse_tracks("2"), start=0.5, end=1.25) == [
        (1, "D4"),
        (1.25, "E4"),
    ]
    assert reading.parse_tracks("2, 4 - 6") == {2, 4, 5, 6}
    with pytest.raises(InputError, match="no track 4"):
        read(TUNE, tracks={4})
    with pytest.raises(InputError, match="not a MIDI track"):
        reading.parse_tracks("drums")


@pytest.mark.parametrize(("code", "rate"), [(24, 24), (25, 25), (29, 29.97003), (30, 30)])
def test_smpte_division_ignores_tempo(read, code, rate):
    data = midi_bytes([(0, tempo(100)), (4000, note(60))], division=-code * 256 + 40, kind=0)
    assert read(data)[0][0] == pytest.approx(100 / rate)


def test_odd_events_and_chunks_do_not_move_notes(read):
    odd = [(100, b"\xff\x60\x01\x00"), (100, b"\xff\x59\x02\x20\x07"), (100, b"\xf7\x01\xf8")]
    data = midi_bytes([*odd, (100, note(60))])
    assert read(data[:14] + b"XFIH\0\0\0\2ab" + data[14:] + b"\0\0") == [(2, "C4")]


def test_shared_midi_files_agree_with_midos_playback(shared_data):
    paths = sorted((shared_data / "midi").glob("*.mid"))
    assert paths
    for path in paths:
        clock, expected = 0.0, []
        for message in mido.MidiFile(path):
            clock += message.time
            if message.type == "note_on" and message.velocity:
                expected.append((message.note, clock))
        found = sorted((each.sound.key, each.time) for each in reading.read_file(path).notes)
        assert sum(found, ()) == pytest.approx(sum(sorted(expected), ()), abs=1e-6)


@pytest.mark.parametrize(
    ("expression", "before", "expected"),
    [
        ("1 + 2 * 3 ^ 2 - 8 / 4", "", 17),
        ("-2 ** 2 + 7.9 % 4", "", 7),
        ("(1 < 2 && !0) + (0 or 2 <> 2) + (3 > 2 ? 10 : 20)", "", 11),
        ("a[1.5] + a[-1] + a[9]", "a = {10, 20, 30}", 85),
        ("len(a) + a[2] + a[3]", "list a; a[3] = 5; a = a * 2 + {1}", 15),
        ("n", "n = 0 for (i = 0; i < 4; ++i) { n += i; n++ }", 10),
        ("f(5) + n", "n = 1 float f(float n) { if n < 2 return 1 return n * f(n - 1) }", 121),
        ("g", "g = 1 float f() { g = 2 return 0 } f()", 2),
        ("a + b", "max(a = 3, b = a * 2)", 9),
        ("cpspch(8.09) + cpsoct(7.75) + cpsmidi(57) + cpslet('A2')", "", 990),
        ("pchcps(440) + octpch(8.06) + midipch(8.00) + pchmidi(72)", "", 85.59),
        ("sampfunc(2, 1.9) + sampfunc(2, 7) + sampfunci(2, .5)", "makegen(2, 2, 3, 1, 2, 4)", 7.5),
        ("2 ^ 3 ^ 2", "", 512),
        ("0 && 1 ? 3 : 4", "", 0),
        ("0 ? 1 : 0 ? 2 : 3", "", 3),
        ("midipch(8.005)", "", 60.5),
        ("(s == 0) + (s == 1) + (s != 1) + (s < 1) + 10 * (s != 0)", 's = "x"', 10),
        ("({1, 2} == {1, 2}) + 10 * ({1, 2} == {1, 3}) + 100 * ({1} != {1, 2})", "", 101),
        ("(t == t) + (t != 0) + !t", 't = maketable("literal", 0, 1, 2)', 2),
        ("min(1 / 0, 4)", "", 4),
        ("samptable(2 * t, 1)", 't = maketable("literal", "nonorm", 0, {3, 4})', 8),
        # The C standard's sample rand() gives 16838 and 5758 from a seed of 1.
        ("random() + 10 * rand()", "random() srand(1)", 16838 / 32768 + 10 * (5758 / 16384 - 1)),
    ],
)
def test_minc(expression, before, expected):
    assert value_of(expression, before) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("makegen(-1, 7, 6, 0, 4, 8)", [0, 2, 4, 6, 0, 0]),
        ("makegen(1, 7, 4, 0, 4, 8)", [0, 1 / 3, 2 / 3, 1]),
        ("makegen(-1, 7, 6, 0, 2, 8, 4, 0)", [0, 4, 8, 6, 4, 2]),
        ("makegen(-1, 5, 5, 1, 4, 16)", [1, 2, 4, 8, 0]),
        ("makegen(-1, 5, 5, 0, 5, 1)", [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]),
        ("makegen(1, 18, 4, 0, 0, 1, 8, 2, 0)", [0, 4, 8, 4]),
        ("makegen(-1, 24, 4, 0, 0, 1, 10)", [0, 2, 4, 6]),
        ("makegen(-1, 24, 4, 0, 0, 1, 9, 2, 0)", [0, 3, 6, 9]),
        ('maketable("line", "nonorm", 5, 0, 0, 1, 8)', [0, 2, 4, 6, 8]),
        ('maketable("line", "nonorm", 5, 0, 0, 0.3, 9, 1, 0)', [0, 9, 6, 3, 0]),
        ('maketable("linebrk", "nonorm", 6, 0, 4, 8)', [0, 2, 4, 6, 8, 8]),
        ('maketable("expbrk", "nonorm", 6, 1, 4, 16)', [1, 2, 4, 8, 16, 16]),
    ],
)
def test_tables_hold_the_samples_that_rtcmix_gives(table, expected):
    """The values are worked out by hand from the rules of RTcmix's gens and table.cpp."""
    sample = "sampfunc(1, {})" if table.startswith("makegen") else "samptable(t, {})"
    found = [value_of(sample.format(index), f"t = {table}") for index in range(len(expected))]
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("expression", "is_doubtful"),
    [
        ("2 ^ 3 ^ 2", True),
        ("3 > 2 ? 1 : 0", True),
        ("7 % 4 + 1", True),
        ("2 * 7 % 4", True),
        ("(2 ^ 3) ^ 2", False),
        ("(3 > 2) ? 1 : 0", False),
        ("1 + 7 % 4 == 0", False),
    ],
)
def test_grouping_that_depends_on_the_version_of_rtcmix_is_reported(expression, is_doubtful):
    notices = reading.read_text(f"x = {expression}\nNOISE(0, 1, 1)").notices
    assert ["On line 1, versions" in text for text in notices] == [True] * is_doubtful


def test_each_instrument_has_its_own_fields():
    score = reading.read_text("""
        START(0, 1, 8.09, 1, 0.1, 5000, 1)
        STRUM2(1, 1, 10000, 8.02, 1, 1)
        WAVESHAPE(2, 1, 220, 0, 1, 2500, 0)
        FMINST(3, 1, 10000 * maketable("window", 9, "hanning"), 261, 179, 0, 10)
        WAVETABLE(4, 1, 1000, maketable("line", "nonorm", 9, 0,880, 1,440))
        bus_config("FREEVERB", "aux 0 in", "out 0-1") rtinput("snare.wav")
        FREEVERB(0, 0, 9, 1) STEREO(5, 0, DUR(), 0.5, 0)
    """)
    assert brief(score) == list(enumerate(["A4", "D4", "A3", "C4", "A5", "STEREO"]))
    assert [each.loudness for each in score.notes] == pytest.approx([0.5, 1, 0.25, 1, 0.1, 1])


def test_what_may_cost_a_note_is_reported():
    score = reading.read_text("NOISE(0, 1, 1)\nMIX(1, 0, 1, 1)\nsrand()\nexit()\nNOISE(2, 1, 1)")
    assert len(score.notes) == 1
    starts = ["On line 2, MIX has no", "On line 3, srand() has", "On line 4, exit() ends"]
    assert [text[: len(start)] for text, start in zip(score.notices, starts, strict=True)] == starts


def test_virtual_instruments():
    score = reading.read_text("""make_virtual_inst("FMINST", 3, 440, 2, 0, 1)
        make_virtual_inst("FMINST", -1, -1, 1, 1, 1)
        make_virtual_inst("NOISE", -1, -1, 5, 5, 5)
        FMINST(0, 1, 9, cpspch(8.09)) FMINST(1, 1, 9, 441) WAVETABLE(2, 1, 9, 440)""")
    assert [each.place for each in score.notes] == [(2, 0, 1), (1, 1, 1), None]
    assert score.notices == ["On line 3, make_virtual_inst matches no note"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("while (1) { for (i = 0; i < 2; i += 1) x = i }", "endless loop"),
        ("for (;;) NOISE(0, 1, 1)", f"{MAX_NOTES:,} notes"),
        ("float f() { return f() } f()", "endless recursion"),
        ("a = {1} while (1) a = a + a", "huge list"),
        ("a = {} a[1e12] = 1", "huge list"),
        ("makegen(1, 10, 1e12, 1)", "huge list or table"),
        ("x = " + "(" * 5000, "nested too deeply"),
        ("include other.sco", "may not open files"),
        ("struct Point { float x }", "struct is not supported"),
        ("KAZOO(0, 1, 1, 440)", "KAZOO"),
        ("NOISE(DUR(), 1, 1)", r"depends on DUR\(\)"),
        ('WAVETABLE(0, 1, 1, makeLFO("sine", 1, 9))', "pitch of WAVETABLE depends on makeLFO"),
        ("WAVETABLE(0, 1)", "at least 4 arguments"),
        ("NOISE(-1, 1, 1)", "starts at -1"),
        ("x = y", '"y" has no value'),
        ("x = 1 % 0", "divides by zero"),
        ("NOISE(1 / 0, 1, 1)", "starts at inf"),
        ("x = 10 ^ 999", "too large"),
        ("x = pow(1)", "pow cannot take"),
        ("x = “a”", "U\\+201C"),
        ("/* open", "never closed"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals_name_the_line(line, cause):
    with pytest.raises(InputError, match=f"line 3, .*{cause}"):
        reading.read_text(f"NOISE(0, 1, 1)\n\n{line}\n")


def test_a_score_runs_nothing_and_touches_no_file(tmp_path):
    kept = tmp_path / "kept.wav"
    kept.write_text("mine")
    score = f'set_option("clobber_on") rtoutput("{kept}") load("{kept}") NOISE(0, 1, 1)\n'
    assert len(reading.read_text(score).notes) == 1
    with pytest.raises(InputError, match=r"line 2, .*may not run commands"):
        reading.read_text(f'{score}system("touch {tmp_path}/made")')
    assert list(tmp_path.iterdir()) == [kept]
    assert kept.read_text() == "mine"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, ending):
    text = SCORE.replace("\n", ending)
    names = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
    for data in [*map(text.encode, names), codecs.BOM_UTF16_BE + text.encode("utf-16-be")]:
        assert read(data, "piece.sco") == SCORE_NOTES
    with pytest.raises(InputError, match="line 14"):
        read((text + "@").encode(), "piece.sco")


def test_files_past_a_limit(read):
    with pytest.raises(InputError, match="2 MB"):
        read(b" " * (reading.MAX_BYTES + 1), "piece.sco")
    with pytest.raises(InputError, match="60 minutes"):
        read(midi_bytes([(10**6, note(60))]))
    with pytest.raises(InputError, match="20,000 notes"):
        read(midi_bytes([(1, note(60))] * (MAX_NOTES + 1)))
    with pytest.raises(InputError, match="format 2"):
        read(midi_bytes([(0, note(60))], kind=2))


def test_every_truncated_midi_file_is_refused(read):
    for length in range(len(TUNE)):
        with pytest.raises(InputError, match="cut short"):
            read(TUNE[:length])


def test_a_truncated_score_gives_its_first_notes_or_a_cause(read):
    data, refused = SCORE.encode(), 0
    for length in range(len(data)):
        try:
            assert read(data[:length], "piece.sco") == SCORE_NOTES
        except InputError as error:
            assert re.search(r"line \d+|plays no notes", str(error))
            refused += 1
    assert refused == len(data) - 1  # only the last line end can go


@pytest.mark.parametrize(("name", "data"), [("a.mid", TUNE), ("a.sco", SCORE.encode())], ids=[0, 1])
def test_mutated_files_give_notes_or_a_cause(read, monkeypatch, name, data):
    monkeypatch.setattr("spacetime_motion.solver.music.minc.interpreter.MAX_STEPS", 5000)
    generator, outcomes = random.Random(6), set()
    for _ in range(1000):
        mutant = bytearray(data)
        for _ in range(generator.randint(1, 3)):
            at, source = generator.randrange(len(mutant)), generator.randrange(len(data))
            patch = generator.choice([generator.randbytes(1), data[source : source + 3], b""])
            mutant[at : at + generator.randint(0, 2)] = patch
        try:
            assert all(0 <= time <= 3600 for time, _ in read(bytes(mutant), name))
            outcomes.add("read")
        except InputError as error:
            assert re.search(r"line \d+|MIDI|plays no notes|limit", str(error))
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}

"""The manual's snippets run, and its links lead somewhere."""

import re
import runpy
from urllib.parse import unquote

import bpy
import mido
import pytest
from spacetime_motion import api
from spacetime_motion.scene.optimize.reports import report_of
from spacetime_motion.tools.project import ROOT

pytestmark = pytest.mark.once
PAGES = [*ROOT.glob("README.md"), *sorted((ROOT / "docs").glob("*.md"))]
_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
_LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|<img [^>]*src=\"([^\"]+)\"")


def program_of(page):
    """The page with all but its Python blanked, so that a traceback gives the page's lines."""
    text, program = page.read_text(encoding="utf-8"), ""
    for block in _FENCED.finditer(text):
        if block[2] == "python":
            program += "\n" * (text.count("\n", 0, block.start(3)) - program.count("\n"))
            program += re.sub(f"(?m)^{block[1]}", "", block[3])
    return program


def prose_of(page):
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(program_of, PAGES)), ids=lambda page: page.name)
def test_the_snippets_run_in_order(scene, page, tmp_path, monkeypatch):
    script = tmp_path / f"{page.stem}_snippets.py"
    script.write_text(program_of(page), encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    notes = [mido.Message("note_on", note=note, time=480) for note in (60, 64, 67)]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save("tune.mid")  # stands for the reader's own
    runpy.run_path(str(script), {"bpy": bpy})  # as in Blender's Python console


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_resolve(page):
    broken = []
    for match in _LINK.finditer(re.sub(r"`[^`\n]*`", "", prose_of(page))):
        link = match[1] or match[2]
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = (page.parent / path).resolve() if path else page
        if not (target.exists() and target.is_relative_to(ROOT)) or (
            anchor and target.suffix == ".md" and anchor not in anchors_of(target)
        ):
            broken.append(link)
    assert not broken


def test_scripting_lists_every_operator_name_and_report_key(scene):
    bpy.ops.spacetime.add_example(name="HUMAN_JUMP")
    bpy.ops.spacetime.check_physics()
    report = report_of(bpy.context.object)
    names = [*dir(bpy.ops.spacetime), *api.__all__, *report, *report["findings"][0]]
    text = prose_of(ROOT / "docs" / "scripting.md")
    assert [name for name in names if not re.search(rf"`{name}[`(]", text)] == []

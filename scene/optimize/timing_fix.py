"""Fix Timing: frees the timing of every flight that does not suit its height."""

from collections.abc import Generator
from contextlib import ExitStack

from ...solver.errors import InputError
from . import reports, results, tags, working_copy
from .job import Job


def fix_timing(job: Job) -> Generator[None, None, None]:
    obj = job.playback.obj
    report = reports.report_of(obj)
    if not report or not results.report_is_current(obj, report.get("kind") == "OPTIMIZE"):
        yield from job.check()
    report = reports.report_of(obj) or {}
    flights = [own for own in report["findings"] if own["kind"] in ("HANGS", "RUSHES")]
    if not flights:
        raise InputError("No flight is too long or too short for its height. Run Check Physics")
    with ExitStack() as undo:
        count = len(obj.spacetime.tags)
        # From the flight to the end, so that what follows keeps its own rhythm.
        tag = tags.add_tag(obj, "TIMING", flights[0]["first_frame"], report["frames"][-1])
        undo.callback(lambda: working_copy.exists(obj) and obj.spacetime.tags.remove(count))
        tag.slack = round(sum(own["last_frame"] - own["first_frame"] + 2 for own in flights))
        yield from job.optimize()
        undo.pop_all()

"""Fix Timing: frees the timing of every flight that does not suit its height."""

from collections.abc import Generator
from contextlib import ExitStack

from ...solver.errors import InputError
from ..settings.access import object_settings
from . import reports, tags
from .job import Job
from .requirements import exists


def fix_timing(job: Job) -> Generator[None, None, None]:
    """Add a Free Timing tag from the first mistimed flight on, and optimize."""
    obj = job.playback.obj
    if reports.current_report(obj) is None:
        yield from job.check()
    report = reports.current_report(obj)
    findings = report.findings if report else []
    flights = [own for own in findings if own.kind in ("HANGS", "RUSHES")]
    if not (flights and report and report.samples):
        raise InputError("No flight is too long or too short for its height. Run Check Physics")
    with ExitStack() as undo:
        count = len(object_settings(obj).tags)
        # From the flight to the end, so that what follows keeps its own rhythm.
        tag = tags.add_tag(
            obj, "TIMING", min(own.first_frame for own in flights), report.samples.frames[-1]
        )
        undo.callback(lambda: exists(obj) and object_settings(obj).tags.remove(count))
        tag.slack = round(sum(own.last_frame - own.first_frame + 2 for own in flights))
        yield from job.optimize()
        undo.pop_all()

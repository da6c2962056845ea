"""What the command prints: reports on standard output; progress and errors on standard error."""

import json
import os
import sys
from dataclasses import asdict, dataclass
from typing import Any, TextIO

from .outcomes import FileReport, Report, Status, worst

JSON_FORMAT = 1
_BAR = 24  # characters
_VERDICTS = {Status.OK: "ok", Status.NOT_MET: "not met"}


@dataclass
class Console:
    """The two streams that the command prints to, and how much it prints."""

    out: TextIO
    errors: TextIO
    quiet: bool = False
    as_json: bool = False
    _drawn: str = ""

    def progress(self, label: str, share: float) -> None:
        """Draw a progress bar, if standard error is a terminal."""
        if not self.quiet and self.errors.isatty():
            filled = round(_BAR * share)
            line = f"[{'#' * filled}{'-' * (_BAR - filled)}] {share:4.0%} {label}"
            self._draw(line[: (os.get_terminal_size(self.errors.fileno()).columns or 80) - 1])

    def _draw(self, line: str) -> None:
        """Replace the progress bar by this line. An empty one clears it."""
        if line != self._drawn:
            padded = line.ljust(len(self._drawn))
            print(f"\r{padded}", end="" if line else "\r", file=self.errors, flush=True)
            self._drawn = line

    def error(self, text: str) -> None:
        self._draw("")
        print(text, file=self.errors, flush=True)

    def file_done(self, file: FileReport) -> None:
        """Print the errors, warnings and findings of one file."""
        self._draw("")
        if file.error:
            self.error(f"{file.input}: error: {file.error}")
        lines = [f"{file.input}: warning: {warning}" for warning in file.warnings]
        for report in file.reports:
            where = ": ".join(filter(None, [str(file.input), report.object, report.action]))
            if report.error:
                self.error(f"{where}: error: {report.error}")
                continue
            lines.append(f"{where}: {_VERDICTS[report.status]}")
            lines += [f"  {finding.message}" for finding in report.findings]
            lines += [f"  warning: {warning}" for warning in report.warnings]
        if file.output:
            lines.append(f"Wrote {file.output}")
        if lines and not (self.quiet or self.as_json):
            print(*lines, sep="\n", file=self.out, flush=True)

    def all_done(self, command: str, files: list[FileReport]) -> None:
        """Print the JSON document, or the totals of a batch."""
        if self.as_json:
            print(json_of(command, files), file=self.out, flush=True)
        elif len(files) > 1 and not self.quiet:
            ok, unmet = (sum(file.status == status for file in files) for status in _VERDICTS)
            counts = f"{ok} ok, {unmet} not met, {len(files) - ok - unmet} failed"
            print(f"{len(files)} files: {counts}", file=self.out, flush=True)


def json_of(command: str, files: list[FileReport]) -> str:
    """Return the JSON document of a run."""
    status = worst(file.status for file in files)
    document = {
        "format": JSON_FORMAT,
        "command": command,
        "status": status.name.lower(),
        "exit_code": int(status),
        "files": [_file_entry(file) for file in files],
    }
    return json.dumps(document, indent=2)


def _file_entry(file: FileReport) -> dict[str, Any]:
    return {
        "input": str(file.input),
        "output": file.output and str(file.output),
        "status": file.status.name.lower(),
        "error": file.error,
        "warnings": file.warnings,
        "reports": [_report_entry(report) for report in file.reports],
    }


def _report_entry(report: Report) -> dict[str, Any]:
    return {"status": report.status.name.lower(), **asdict(report)}


def take_over(verbose: bool) -> tuple[TextIO, TextIO]:
    """Return standard output and error, for us alone until the process ends.

    Blender's C code prints too, and its buffers empty at times of their own.
    """
    sys.stdout.flush()
    sys.stderr.flush()
    out, errors = (os.fdopen(os.dup(number), "w", errors="backslashreplace") for number in (1, 2))
    sink = 2 if verbose else os.open(os.devnull, os.O_WRONLY)
    for number in (1, 2):
        os.dup2(sink, number)
    return out, errors

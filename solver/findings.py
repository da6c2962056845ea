"""A fault of a motion, in the one form that the solver, the panel and the JSON report share."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A stretch of frames in which physics, a tag or a note is not met."""

    kind: str
    first_frame: float
    last_frame: float
    size: float  # body weights for a force, metres for a distance, radians for an angle
    message: str  # the whole finding, with its frames
    problem: str = ""
    fix: str = ""

    @classmethod
    def of(
        cls, kind: str, first_frame: float, last_frame: float, size: float, problem: str, fix: str
    ) -> "Finding":
        """Return a finding whose message joins its frames, its problem and its fix."""
        first, last = (f"{round(frame, 2):g}" for frame in (first_frame, last_frame))
        where = f"Frame {first}" if first == last else f"Frames {first} to {last}"
        message = f"{where}: {problem}. {fix}"
        return cls(kind, float(first_frame), float(last_frame), float(size), message, problem, fix)

    def __str__(self) -> str:
        return self.message

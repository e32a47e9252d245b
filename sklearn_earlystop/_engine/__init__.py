"""The one loop that serves every estimator, and the record that it leaves."""

from .coef_path import iterate_at, require_path_room
from .job import Job, Outcome, Runner
from .loop import BLOW_UP, Monitor, Path, Snapshot, trace_path
from .plateau import (
    PlateauGuard,
    has_benchmark,
    hidden_signals,
    is_out_of_reach,
    is_overfitted,
    may_hide_signal,
    variance_reached,
)
from .record import FitRecord, RunRecord
from .stopping import Challenge, Progress, Race, StoppingRule

__all__ = [
    "BLOW_UP",
    "Challenge",
    "FitRecord",
    "Job",
    "Monitor",
    "Outcome",
    "Path",
    "PlateauGuard",
    "Progress",
    "Race",
    "RunRecord",
    "Runner",
    "Snapshot",
    "StoppingRule",
    "has_benchmark",
    "hidden_signals",
    "is_out_of_reach",
    "is_overfitted",
    "iterate_at",
    "may_hide_signal",
    "require_path_room",
    "trace_path",
    "variance_reached",
]

"""The one loop that serves every estimator, and the record that it leaves."""

from .coef_path import iterate_at, require_path_room
from .job import Job, Outcome, Runner
from .loop import Monitor, Path, Snapshot, trace_path
from .plateau import PlateauGuard, may_hide_signal
from .record import FitRecord, RunRecord
from .stopping import Progress, Race, StoppingRule

__all__ = [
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
    "iterate_at",
    "may_hide_signal",
    "require_path_room",
    "trace_path",
]

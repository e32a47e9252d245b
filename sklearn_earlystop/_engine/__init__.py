"""The one loop that serves every estimator, and the record that it leaves."""

from .coef_path import iterate_at
from .job import Job, Outcome, Runner
from .loop import Monitor, Path, Snapshot, trace_path
from .record import FitRecord, RunRecord
from .stopping import Progress, StoppingRule

__all__ = [
    "FitRecord",
    "Job",
    "Monitor",
    "Outcome",
    "Path",
    "Progress",
    "RunRecord",
    "Runner",
    "Snapshot",
    "StoppingRule",
    "iterate_at",
    "trace_path",
]

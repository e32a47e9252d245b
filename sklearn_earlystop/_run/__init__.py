"""The one loop that serves every estimator, its stopping rules, and what it leaves."""

from . import stopping
from .coef_path import clip_path, iterate_at, require_path_room
from .job import FinishedRun, Job, Runner
from .loop import BLOW_UP, Monitor, iterate
from .path import Path, Snapshot, trace_path
from .plateau import MARGIN, Plateau, is_overfitted
from .progress import MIN_WINDOW, NEGLIGIBLE, PairedProgress, Progress
from .stopping import Rule

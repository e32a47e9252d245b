"""Tell the progress display and the user's callbacks of each update."""

from .._fit import PreparedFit, fit_so_far
from .._run import Monitor, Progress
from .._utils.callbacks import FitTasks
from .._utils.progress import Report
from .fitted import attributes_of
from .tasks import Task


def monitor_for(
    prepared: PreparedFit, *, report: Report, tasks: FitTasks, task: Task
) -> Monitor:
    """Return the monitor of a fit's runs. It stops one if a callback asks for that."""
    unit = prepared.objective.risk_unit

    def monitor(run: Progress) -> bool:
        report(run.t, run.risks[-1] * unit, run.best_risk * unit)
        return run.t > 0 and tasks.step(
            "iteration", lambda: attributes_of(fit_so_far(prepared, run), task)
        )

    return monitor

"""How the best iterates of runs on the same folds are judged."""

import numpy as np

from .._risk import paired_difference
from .._run import NEGLIGIBLE, FinishedRun, Path
from .continuation import Continuation

# To single precision, a risk below this share of the first is an exact fit.
_EXACT = 1e-9
# A sparse model needs under this share of the columns that it has room for.
_SPARSE = 1 / 8


def is_exact(risk: float, first_risk: float) -> bool:
    """Tell whether a risk is rounding error."""
    return bool(risk < _EXACT * first_risk)


def is_sparse(path: Path, room: int) -> bool:
    """Judge the best iterate by its effective size, in which tiny entries count little."""
    sizes = np.abs(path.iterates[path.best_iter], dtype=np.float64)
    return bool(sizes.sum() ** 2 <= _SPARSE * room * np.vdot(sizes, sizes))


def stake(yardstick: float, first_risk: float, best_risk: float) -> float:
    """Return the size by which a change in risk is judged.

    That is the risk itself, unless it is mostly noise: then a few times the gain so far.
    """
    return min(yardstick, max(3 * (first_risk - best_risk), NEGLIGIBLE * yardstick))


def beats(new: Path, old: Path, errors: float = 0.0) -> bool:
    """Tell whether a run's best iterate is clearly better than another's.

    It must gain so many standard `errors`. It needs more, up to two, the more of its whole
    gain on the constant model is in doubt.
    """
    gain, error = paired_difference(new.scored, old.best_row_risks, new.best_row_risks)
    whole = new.risks[0] - new.best_score
    return bool(gain > errors * error and gain * whole > (2 * error) ** 2)


def is_bracketed(run: FinishedRun) -> bool:
    """Tell whether a run has followed the path from above its best alpha.

    It has been below, or it would not have ended. Zero is exact at alpha_max, so only the
    first update can have skipped the best.
    """
    recursion = run.recursion
    path = run.path
    if not (isinstance(recursion, Continuation) and recursion.has_jumped):
        return True
    if not recursion.has_fallen(1, path.best_iter):
        return False
    # By the best alpha, only about a third of all that has been fitted is signal.
    fitted = path.training_risks[0] - path.training_risks[1]
    return bool(path.risks[0] - path.risks[1] > fitted / 3)

"""When a run ends. A rule is a small value, and rules combine by ``&`` and ``|``."""

from collections.abc import Callable

import numpy as np

from .plateau import Plateau
from .progress import NEGLIGIBLE, Progress

_GRACE = 20


class Rule:
    """A test of a run so far, with its further arguments. True lets the run end.

    For a run of many targets, it answers for each.
    """

    def __init__(self, test: Callable[..., bool], *arguments: object) -> None:
        self._test = test
        self._arguments = arguments

    def __call__(self, run: Progress) -> bool:
        return self._test(run, *self._arguments)

    def __and__(self, other: "Rule") -> "Rule":
        return Rule(_both, self, other)

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(_either, self, other)


def _both(run: Progress, first: Rule, second: Rule) -> bool:
    holds = first(run)
    return holds & second(run) if holds is not False and np.any(holds) else holds


def _either(run: Progress, first: Rule, second: Rule) -> bool:
    return first(run) | second(run)


def after(run: Progress, n_updates: float) -> bool:
    """So many updates have been made."""
    return run.t >= n_updates


def every(run: Progress, period: int) -> bool:
    """It is time for a test that is too dear for every update."""
    return run.t % period == 0


def at_rest(run: Progress, tol: float) -> bool:
    """Another t updates like the last would change less than `tol`.

    The change of one update alone is tiny on ill-conditioned data, long before the
    iterates converge. It must hold twice in a row, because momentum passes through rest
    when it turns round.
    """
    if run.t < 2 or not tol:
        return False
    still = run.moved_within(tol / run.t, 0)
    return still if still is False else still & run.moved_within(tol / (run.t - 1), 1)


def no_gain_for(run: Progress, n_updates: float) -> bool:
    """The best iterate lies so far back."""
    return run.t >= run.best_iter + n_updates


def levelled_off(run: Progress, clear_gains_only: bool = False) -> bool:
    """The risk has long gone without a gain, and its trend promises none."""
    # Momentum ripples lengthen with t, so a fixed patience stops too soon.
    last_gain = run.last_clear_gain if clear_gains_only else run.best_iter
    waited = run.t >= 2 * last_gain + _GRACE
    return waited & (run.prospect >= (1 - NEGLIGIBLE) * run.best_risk)


def behind(run: Progress, risk: float) -> bool:
    """Neither the run nor its trend reaches this risk."""
    return bool(min(run.prospect, run.best_risk) > risk)


def from_parameters(
    n_iter_no_change: int | str | None, tol: float, plateau: Plateau
) -> Rule:
    """Return the rule that an estimator's two parameters describe."""
    if isinstance(n_iter_no_change, str):
        return Rule(at_rest, tol) | Rule(levelled_off) & Rule(plateau.is_ruled_out)
    return Rule(at_rest, tol) | Rule(no_gain_for, n_iter_no_change or np.inf)

"""The automatic grid: which alphas to try, given the runs seen so far."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from .._fit import FixedSpecification, PreparedFit
from .._glm import Objective
from .._risk import REFIT_METHODS, with_folds
from .._run import FinishedRun, Job, Plateau, Rule
from .._run.stopping import after, at_rest, behind, every, levelled_off

# Positions count half steps down from the largest alpha. A whole step divides alpha by
# 2.5. Position 20 is 1e-4 of the first, and is only passed while the gains are clear.
_HALF_STEP = math.sqrt(2.5)
_LOW_POSITION = 20
_LAST_POSITION = 60
# The first steps admit a few features, whose risk says little of what follows. With
# collinear columns it can stay level for longer still before it falls.
_FIRST_TURN = 6
_FIRST_PLATEAU = 12
# A change in risk below this many standard errors is no change; above this many, a turn.
_FLAT = 0.1
_TURN = 0.5
# The walk also ends after this many half steps without a gain.
_PATIENCE = 4
# A risk below this share of y's variance is rounding error.
_EXACT = 1e-16

# Small alphas differ little, since stopping does the shrinking, so the steps are longer.
_CLIMB = (14, 10, 8, 6, 4, 2)
_LONG_STEP = 4
# A run has come near its least risk within this share of that risk, and of its gain.
_NEAR = 0.1
# With many columns, a dense run overfits on a plateau before a sparse one can leave it.
# Sparse runs are then given this many times its updates.
_SPARSE_DELAY = 4
_MANY_COLUMNS_PER_ROW = 1 / 3
# On smaller data a search takes a moment, and its candidates are exactly the lone fits.
_THRIFTY_ENTRIES = 10_000
# From this size, the memory matrices of hopeless runs are worth saving too.
_CHALLENGED_ENTRIES = 2**19
# With the fit on all rows, 7 folds fill a vector register; 10 cost nearly twice as much.
# They also train on 4% fewer rows, which few units cannot spare.
_THRIFTY_FOLDS = 7
_SPARING_UNITS = 200
# Nor can data with about as many columns as rows, where the error falls steeply with each
# row, unless a few factors leave less than this share of the columns' variance.
_STEEP_COLUMNS_PER_ROW = (_MANY_COLUMNS_PER_ROW, 2)
_STEEP_BULK = 0.05


def _can_spare_rows(objective: Objective) -> bool:
    design = objective.design
    low, high = _STEEP_COLUMNS_PER_ROW
    return objective.sample.n_units >= _SPARING_UNITS and not (
        low < objective.p / objective.n < high
        and design.hat_shape.bulk_variance > _STEEP_BULK * design.variances.mean()
    )


class _Trial(NamedTuple):
    """What a walk needs of a run."""

    risk: float = math.inf
    noise: float = 0.0  # the scale on which risks of neighbouring alphas are compared
    time_to_near: int = 0
    time_to_end: int = 0  # or to near, if max_iter ended it

    @classmethod
    def of(cls, outcome: FinishedRun | None) -> "_Trial":
        if outcome is None:
            return cls()
        risks = outcome.path.risks
        least = float(risks.min())
        near = int(np.argmax(risks <= least + _NEAR * min(least, risks[0] - least)))
        end = near if outcome.path.ending == "max_iter" else len(risks) - 1
        return cls(least, outcome.path.best_error, near, end)


@dataclass(frozen=True)
class Step:
    """A candidate to evaluate as a lone fit would."""

    position: int

    def adapt(self, prepared: PreparedFit) -> PreparedFit:
        """Return the work to do for this candidate."""
        return prepared


@dataclass(frozen=True)
class _ChallengeStep(Step):
    """A candidate that runs as a lone fit would, until it cannot beat a rival."""

    rival: _Trial

    def adapt(self, prepared: PreparedFit) -> PreparedFit:
        job = prepared.runner
        assert isinstance(job, Job) and job.rule is not None
        hopeless = Rule(after, 2 * self.rival.time_to_near) & Rule(behind, self.rival.risk)
        rule = job.rule | hopeless & Rule(
            Plateau(job.objective, job.recursion).is_ruled_out
        )
        return replace(prepared, runner=replace(job, rule=rule))


@dataclass(frozen=True)
class _ThriftyStep(Step):
    """A candidate with cheaper refits, which ends once it cannot beat a rival."""

    rival: _Trial
    plateau_length: float  # the updates that it gets to leave a plateau
    tol: float

    def adapt(self, prepared: PreparedFit) -> PreparedFit:
        job = prepared.runner
        objective = prepared.objective
        assert isinstance(job, Job)
        # Lower alphas are only tried when the signal dwarfs the noise, which takes digits.
        float32 = (
            self.position <= _LOW_POSITION
            and objective.design.fits_float32
            and 1e-12 < objective.target_variance < 1e12
        )
        n_folds = _THRIFTY_FOLDS if _can_spare_rows(objective) else None
        plan = with_folds(replace(job.plan, float32=float32), objective, n_folds)
        rival = self.rival
        # A run that is close behind may share a plateau with the rival. Looking for one
        # costs half an update on small data, so it is done only now and then.
        ruled_out = Rule(every, 4) & Rule(Plateau(objective, job.recursion).is_ruled_out)
        stalled = Rule(behind, rival.risk) | Rule(levelled_off, True)
        beaten = stalled & (Rule(after, self.plateau_length) | ruled_out)
        beaten |= Rule(behind, rival.risk + _TURN * rival.noise)
        race = Rule(at_rest, self.tol) | Rule(after, rival.time_to_near) & beaten
        return replace(prepared, runner=replace(job, plan=plan, rule=race))


# Each item lists the step to evaluate, then those likely to follow, which idle workers
# may start on. Send back the first one's outcome, or None if it failed.
Walk: TypeAlias = Generator[list[Step], FinishedRun | None, None]


def alpha_at(largest: float, position: int) -> float:
    """Return the alpha at a position."""
    return largest * _HALF_STEP**-position


def walk(prepared: PreparedFit) -> Walk:
    """Start the walk that suits an estimator's work on some data."""
    job = prepared.runner
    objective = prepared.objective
    specification = prepared.specification
    if not (
        isinstance(job, Job)
        and isinstance(specification, FixedSpecification)
        and job.plan.automatic
        and specification.n_iter_no_change == "auto"
        and objective.loss.is_quadratic
    ):
        return _descend(objective, abandon=False)
    size = objective.n * objective.p
    if job.plan.method in REFIT_METHODS and size >= _THRIFTY_ENTRIES:
        return _climb(objective, specification.tol)
    return _descend(objective, abandon=size >= _CHALLENGED_ENTRIES)


def _about_to_turn(risks: dict[int, float], position: int, noise: float) -> bool:
    """Tell whether large gains have shrunk so fast that a whole step would overshoot."""
    first, second, third = (risks.get(position - back, math.nan) for back in (4, 2, 0))
    return first - second > max(4 * (second - third), 8 * noise) and second > third


def _variance_admitted(objective: Objective, gradient: float, best: float) -> float:
    """Return the variance of a column that noise alone could give this gradient.

    A penalty that resists no more has let in every clear effect of columns so large.
    """
    noise = best if objective.loss.is_quadratic else objective.target_variance
    chance = math.sqrt(2 * math.log(objective.p + 1) * noise / objective.n)
    return (gradient / chance) ** 2 if chance else 0.0


def _threshold_at(objective: Objective, position: int) -> float:
    """Return the gradient that a coefficient needs to leave zero."""
    return alpha_at(float(np.abs(objective.gradient_at_zero).max()), position)


def _is_above_the_noise(objective: Objective, position: int, best: float) -> bool:
    """Tell whether alpha still shuts out clear effects, as beside a dominant one."""
    design = objective.design
    admitted = _variance_admitted(objective, _threshold_at(objective, position), best)
    return bool(
        position < _LAST_POSITION
        and best > _EXACT * objective.target_variance
        and admitted > design.variances[design.varies].mean()
    )


def _may_gain_lower_down(
    objective: Objective, position: int, outcome: FinishedRun | None, best: float
) -> bool:
    """Tell whether the penalty may hold back signal that lies off the strong factors."""
    # What max_iter kept this run from reaching, it keeps from those at lower alphas too.
    if outcome is None or outcome.path.ending == "max_iter":
        return False
    path = outcome.path
    plateau = Plateau(objective, outcome.recursion)
    gradient = max(path.steepest, _threshold_at(objective, position))
    reached = max(
        _variance_admitted(objective, gradient, best),
        plateau.variance_reached(len(path.risks)),
    )
    return plateau.may_hide_signal(path.risks[-1], path.training_risks[-1], best, reached)


def _descend(objective: Objective, *, abandon: bool) -> Walk:
    """Walk alpha downwards until the risk has turned up, then try beside the best."""
    risks: dict[int, float] = {}
    position = 0
    last_gain = 0
    flat = 0.0
    rival = None

    def step(position: int) -> Step:
        return Step(position) if rival is None else _ChallengeStep(position, rival)

    while True:
        outcome = yield [step(x) for x in range(position, _LAST_POSITION + 1, 2)]
        trial = _Trial.of(outcome)
        risk = trial.risk
        noise = trial.noise
        best = min(risks.values(), default=math.inf)
        risks[position] = risk
        if risk < best:
            flat = _FLAT * noise
            # While alpha is above the noise, lower ones can start behind and win late.
            settled = abandon and not _is_above_the_noise(objective, position, risk)
            rival = trial if settled and outcome and outcome.path.best_iter else None
        if risk < risks[last_gain] - flat:
            last_gain = position
        turned = position >= _FIRST_TURN and risk > best + _TURN * noise
        level = position >= _FIRST_PLATEAU and position - last_gain >= _PATIENCE
        least = min(best, risk)
        if position >= _LOW_POSITION:
            ends = position >= _LAST_POSITION or not risk < best - noise
        else:
            ends = (turned or level) and not _may_gain_lower_down(
                objective, position, outcome, least
            )
        if ends and (
            outcome is None or not _is_above_the_noise(objective, position, least)
        ):
            break
        # Small alphas cost the most, so the walk avoids going far past the minimum.
        position += 1 if position % 2 or _about_to_turn(risks, position, noise) else 2

    centre = min(risks, key=risks.__getitem__)
    beside = [x for x in (centre - 1, centre + 1) if 0 < x < position and x not in risks]
    if all(risks.get(x, math.inf) > risks[centre] + flat for x in (centre - 2, centre + 2)):
        for index in range(len(beside)):
            yield [step(x) for x in beside[index:]]


def _climb(objective: Objective, tol: float) -> Walk:
    """Walk alpha upwards until the risk has turned up, then close in on the best.

    Under refits a small alpha costs no more than a large one. Its run shows how long any
    plateau lasts, and sets a risk against which hopeless alphas can be abandoned.
    """
    trials: dict[int, _Trial] = {}
    delay = _SPARSE_DELAY if objective.p > _MANY_COLUMNS_PER_ROW * objective.n else 1

    def attempt(position: int) -> Walk:
        # Beside a dominant coefficient, the lowest alphas start far behind and win late.
        rival = min(trials.values()) if position < _LOW_POSITION else _Trial()
        lowest = max(trials, default=0)
        length = math.inf if position > lowest else delay * trials[lowest].time_to_end
        trials[position] = _Trial.of((yield [_ThriftyStep(position, rival, length, tol)]))

    def is_worse(position: int, margin: float) -> bool:
        best = min(trials.values())
        return trials[position].risk > best.risk + margin * best.noise

    yield from attempt(lowest := _LOW_POSITION)
    while _is_above_the_noise(objective, lowest, min(trials.values()).risk):
        yield from attempt(lowest := lowest + _LONG_STEP)
    for position in _CLIMB:
        yield from attempt(position)
        if is_worse(position, _TURN):
            break
    while True:
        order = sorted(trials)
        index = order.index(centre := min(trials, key=trials.__getitem__))
        neighbours = [x for x in order[max(index - 1, 0) : index + 2] if x != centre]
        if centre == order[-1]:
            further = centre < _LAST_POSITION and is_worse(neighbours[0], 2 * _TURN)
            untried = [centre + _LONG_STEP] * further
        else:
            # A neighbour may tie because the minimum lies between the two.
            peaked = is_worse(order[-1], 2 * _TURN) or all(
                is_worse(x, _FLAT) for x in neighbours
            )
            untried = [
                (x + centre) // 2 for x in neighbours if abs(x - centre) > 1
            ] * peaked
        if not untried:
            return
        for position in untried:
            yield from attempt(position)

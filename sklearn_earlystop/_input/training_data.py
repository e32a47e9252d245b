"""The arguments of ``fit``, read and checked."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._design import Schema, Store, encode, open_store
from .._glm import Objective, Outcome
from .._utils.typing import Matrix, MatrixLike
from .cohort import check_people
from .features import learn_features, read_features
from .genotypes import Genotypes
from .learning import Reading
from .names import has_misleading_labels
from .outcomes import check_groups, check_index, check_offset, check_sample_weight
from .survival import with_strata


@dataclass(frozen=True, kw_only=True)
class TrainingData:
    """Candidates of a search share one, and with it the work done on X."""

    coded: Any  # see `_design.encoding`
    schema: Schema
    outcome: Outcome
    # As the user gave them, for a splitter.
    given_X: MatrixLike
    given_groups: ArrayLike | None = None
    leaky_steps: tuple[str, ...] = ()  # those of a pipeline that read y
    objectives: dict[Hashable, Objective] = field(default_factory=dict, init=False)

    @cached_property
    def X(self) -> Matrix | Store:
        """The columns that the coefficients multiply."""
        return encode(self.coded, self.schema)

    @cached_property
    def store(self) -> Store:
        """Those columns, ready for products."""
        return open_store(self.X)

    @property
    def misleading_labels(self) -> bool:
        """Whether X has integer labels that are not its columns' positions."""
        return has_misleading_labels(self.given_X)


def read_training_data(
    X: MatrixLike,
    y: ArrayLike,
    reading: Reading,
    read_outcome: Callable[[Any], Outcome],
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    offset: ArrayLike | None = None,
) -> TrainingData:
    """Read y and what goes with it first, since those are quick to refuse; then X."""
    outcome = read_outcome(y)
    by_row = {"y": y, "sample_weight": sample_weight, "groups": groups, "offset": offset}
    for name, values in by_row.items():
        check_index(X, name, values)
    n = len(outcome)
    if isinstance(X, Genotypes):
        check_people(X, n, by_row)
    weights = check_sample_weight(sample_weight, n)
    if outcome.weights is not None:
        trials = outcome.weights if weights is None else outcome.weights * weights
        weights = check_sample_weight(trials, n)
    coded, schema = learn_features(X, reading, np.ones(n) if weights is None else weights)
    n_outputs = 1 if outcome.classes is None else len(outcome.classes) - 1
    outcome = replace(
        outcome,
        weights=weights,
        offset=check_offset(offset, n, n_outputs),
        groups=check_groups(groups, n),
    )
    return TrainingData(
        coded=coded,
        schema=schema,
        outcome=with_strata(outcome, coded, schema),
        given_X=X,
        given_groups=groups,
    )


def read_known_data(
    X: MatrixLike, outcome: Outcome, schema: Schema, owner: str
) -> TrainingData:
    """Read X by the schema of an earlier fit, to go with an outcome."""
    coded = read_features(X, schema, owner)
    outcome = with_strata(outcome, coded, schema)
    return TrainingData(coded=coded, schema=schema, outcome=outcome, given_X=X)

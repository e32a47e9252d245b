"""The arguments of ``fit``, checked, and the objectives that are built on them."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import check_consistent_length

from .._design import (
    Layout,
    Schema,
    Store,
    label_combinations,
    make_design,
    open_store,
)
from .._glm import (
    Loss,
    Objective,
    find_counts,
    find_representatives,
    make_objective,
    make_sample,
)
from .._utils.typing import Array, Attributes, Matrix, MatrixLike
from .validation import (
    check_features,
    check_groups,
    check_labels,
    check_sample_weight,
    check_target,
    default_names,
)


@dataclass(frozen=True, kw_only=True)
class TrainingData:
    """Candidates of a search share one, and with it the work done on X."""

    X: Matrix | Store
    y: Array  # as floats; class numbers for a classifier
    sample_weight: Array | None
    groups: Array | None
    offset: Array | None = None
    # X and the groups as the user gave them, for a splitter.
    given: tuple[MatrixLike, ArrayLike | None]
    # n_features_in_, with feature_names_in_ if X has names, and a classifier's classes_
    attributes: Attributes
    # The names of a pipeline's output, which X itself may not carry.
    output_names: Array | None = None
    leaky_steps: tuple[str, ...] = ()  # those of the pipeline that read y
    objectives: dict[Hashable, Objective] = field(default_factory=dict)

    @cached_property
    def names(self) -> Array:
        """The name of each column."""
        return (
            default_names(self.attributes)
            if self.output_names is None
            else self.output_names
        )

    @cached_property
    def store(self) -> Store:
        """X, ready for products."""
        return open_store(self.X)

    @cached_property
    def schema(self) -> Schema:
        """How the features map to the columns of X."""
        return Schema(names=self.names)

    def objective(
        self,
        layout: Layout,
        loss: Loss,
        *,
        weights: Array | None,
        splits: Sequence[tuple[Array, Array]] = (),
        normalise: bool = False,
    ) -> Objective:
        """Prepare the data for fitting, unless that has been done."""
        sides = [side for split in splits for side in split]
        roles = [label_combinations(*sides)] if sides else []
        arrays = roles if weights is self.sample_weight else [weights, *roles]
        key = layout, loss, normalise, *(a is not None and a.tobytes() for a in arrays)
        if key not in self.objectives:
            loss.check_target(self.y, weights)
            store, counts = self.store, None
            if self.groups is None and not splits:
                counts = find_counts(store, self.y, self.sample_weight)
            distinctions = roles + [a for a in (self.offset, counts) if a is not None]
            representatives = find_representatives(store, self.y, weights, distinctions)
            sample = make_sample(
                self.y, weights, self.groups, representatives, self.offset, counts
            )
            design = make_design(store, sample.rows, layout)
            if sample.n_units < 2:
                raise ValueError(
                    "Estimating the risk needs at least 2 distinct rows of positive "
                    "weight, in at least 2 groups if groups are given; these data amount "
                    "to 1 sample."
                )
            if layout.unpenalized and design.dimension < 2:
                raise ValueError(
                    f"unpenalized has {len(layout.unpenalized)} columns, which fit the "
                    f"{sample.n} rows all but exactly. Leave fewer columns unpenalised."
                )
            self.objectives[key] = make_objective(design, sample, loss, normalise=normalise)
        return self.objectives[key]


def check_training_data(
    estimator: BaseEstimator,
    X: MatrixLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    groups: ArrayLike | None,
    output_names: Array | None = None,
) -> TrainingData:
    """Check the arguments of ``fit``, leaving the estimator as it is."""
    attributes = {}
    if is_classifier(estimator):
        attributes["classes_"], y = check_labels(y)
    else:
        y = check_target(y)
    given, trial = (X, groups), copy.copy(estimator)
    # Measuring the columns finds NaN and infinity, in a pass that is made anyway.
    X = check_features(trial, X, reset=True, finite=False)
    check_consistent_length(X, y)
    names = ("n_features_in_", "feature_names_in_")
    return TrainingData(
        X=X,
        given=given,
        y=y,
        sample_weight=check_sample_weight(sample_weight, len(y)),
        groups=check_groups(groups, len(y)),
        attributes=attributes | {k: v for k, v in vars(trial).items() if k in names},
        output_names=output_names,
    )

"""The arguments of ``fit``, checked, and the objectives that are built on them."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import check_consistent_length

from .._design import (
    Layout,
    Schema,
    Store,
    label_combinations,
    linked_groups,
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
from .features import learn_features
from .validation import (
    check_groups,
    check_labels,
    check_offset,
    check_sample_weight,
    default_names,
)


def _kept_apart(
    groups: Array | None, representatives: Array | None
) -> tuple[Array | None, Array | None]:
    """Make a group of each row's copies, where ties tell two rows from one of weight 2."""
    if representatives is None:
        return groups, None
    used = representatives >= 0
    first = np.flatnonzero(used)[np.unique(representatives[used], return_index=True)[1]]
    copies = np.where(used, first[representatives], np.arange(len(used)))
    groups = copies if groups is None else linked_groups(groups, copies)
    return groups, np.where(used, np.cumsum(used) - 1, -1)


@dataclass(frozen=True, kw_only=True)
class TrainingData:
    """Candidates of a search share one, and with it the work done on X."""

    X: Matrix | Store
    y: Array  # as floats; class numbers for a classifier
    sample_weight: Array | None
    groups: Array | None
    offset: Array | None = None
    encoding: Schema | None = None  # if X was read as a table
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
        """The name of each feature."""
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
        return replace(self.encoding or Schema(names=self.names), names=self.names)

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
            if self.offset is not None:
                loss.check_offset(self.offset)
            store = self.store
            counts = None
            if self.groups is None and not (splits or loss.fits_means or loss.couples_rows):
                counts = find_counts(store, self.y, self.sample_weight)
            distinctions = roles + [a for a in (self.offset, counts) if a is not None]
            representatives = find_representatives(store, self.y, weights, distinctions)
            groups = self.groups
            if loss.couples_rows:
                groups, representatives = _kept_apart(groups, representatives)
            sample = make_sample(
                self.y, weights, groups, representatives, self.offset, counts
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
    offset: ArrayLike | None = None,
) -> TrainingData:
    """Check the arguments of ``fit``, leaving the estimator as it is."""
    attributes = {}
    if is_classifier(estimator):
        attributes["classes_"], target = check_labels(y)
    else:
        target = estimator._check_target(y)
    given = (X, groups)
    trial = copy.copy(estimator)
    weights = check_sample_weight(sample_weight, len(target))
    X, encoding = learn_features(trial, X, weights)
    check_consistent_length(X, target)
    n_classes = len(attributes.get("classes_", ()))
    names = ("n_features_in_", "feature_names_in_")
    return TrainingData(
        X=X,
        given=given,
        y=target,
        sample_weight=weights,
        offset=check_offset(offset, len(target), n_classes - 1),
        encoding=encoding,
        groups=check_groups(groups, len(target)),
        attributes=attributes | {k: v for k, v in vars(trial).items() if k in names},
    )

"""Resolve a specification against the data: the weights, the objective and the runs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._design import Layout, label_combinations, make_design
from .._glm import Loss, Objective, Outcome, find_sample, loss_for_classes, make_objective
from .._inference import check_precision
from .._input import TrainingData, warn_of_positions
from .._utils.checks import check_vector, is_option
from .._utils.typing import Array
from .specification import PreparedFit, Specification, Splits


def _class_factors(class_weight: object, classes: Array, totals: Array) -> Array:
    """Return each class's weight, given the total sample weight that it has."""
    if is_option(class_weight, "balanced"):
        return totals.mean() / np.where(totals > 0, totals, np.inf)
    if not isinstance(class_weight, Mapping):
        raise ValueError(
            'class_weight must be None, "balanced" or a dict from labels to weights; got '
            f"{class_weight!r}."
        )
    labels = classes.tolist()
    # A split of the data may lack a class, so a spare key alone is no error.
    unknown = [label for label in class_weight if label not in labels]
    if unknown and not all(label in class_weight for label in labels):
        raise ValueError(
            f"class_weight has the keys {unknown}, but y's labels are {labels}."
        )
    factors = [class_weight.get(label, 1.0) for label in labels]
    return check_vector("class_weight", factors, len(labels), "class")


def _row_weights(outcome: Outcome, class_weight: object) -> Array | None:
    """Return the sample weights, times any class weights."""
    weights = outcome.weights
    if outcome.classes is None:
        return weights
    codes = outcome.values.astype(np.intp)
    if class_weight is not None:
        totals = np.bincount(codes, weights)
        factors = _class_factors(class_weight, outcome.classes, totals)
        weights = factors[codes] * (1.0 if weights is None else weights)
    if np.count_nonzero(np.bincount(codes, weights)) < 2:
        raise ValueError(
            "At most one class has any weight, but a classifier needs 2 classes. Check "
            "sample_weight and class_weight."
        )
    return weights


def _loss(specification: Specification, outcome: Outcome) -> Loss:
    if specification.loss is not None:
        return specification.loss
    assert outcome.classes is not None
    return loss_for_classes(len(outcome.classes))


def _straight(data: TrainingData) -> TrainingData:
    """Drop any curves and pairs, which have no say in which rows are copies."""
    if not data.schema.tables:
        return data
    return replace(data, schema=replace(data.schema, curves={}, pairs=()))


def find_objective(
    data: TrainingData,
    layout: Layout,
    loss: Loss,
    *,
    weights: Array | None,
    splits: Splits = (),
    normalise: bool = False,
) -> Objective:
    """Return the objective on some data. A search's candidates share it where they can."""
    sides = [side for split in splits for side in split]
    roles = label_combinations(*sides) if sides else None
    own_weights = None if weights is data.outcome.weights else weights
    contents = [None if each is None else each.tobytes() for each in (own_weights, roles)]
    key = (layout, loss, normalise, *contents)
    if key in data.objectives:
        return data.objectives[key]

    sample = find_sample(_straight(data).store, data.outcome, loss, weights, roles)
    design = make_design(data.store, sample.rows, layout)
    if sample.n_units < 2:
        raise ValueError(
            "Estimating the risk needs at least 2 distinct rows of positive weight, in at "
            "least 2 groups if groups are given; these data amount to 1 sample."
        )
    if layout.unpenalized and design.dimension < 2:
        raise ValueError(
            f"unpenalized has {len(layout.unpenalized)} columns, which fit the "
            f"{sample.n} rows all but exactly. Leave fewer columns unpenalised."
        )
    data.objectives[key] = make_objective(design, sample, loss, normalise=normalise)
    return data.objectives[key]


def prepare(
    specification: Specification,
    data: TrainingData,
    seed: int,
    splits: Splits | None = None,
) -> PreparedFit:
    """Do everything that comes before the first update, perhaps on known `splits`."""
    precision = specification.precision
    if not is_option(precision, "auto", None):
        precision = check_precision(precision, int(data.schema.starts[-1]))
    if data.misleading_labels:
        warn_of_positions(specification.unpenalized, "unpenalized")
    layout = specification.layout(data.schema)
    weights = _row_weights(data.outcome, specification.class_weight)
    splits = specification.splits(data) if splits is None else splits
    objective = find_objective(
        data,
        layout,
        _loss(specification, data.outcome),
        weights=weights,
        splits=splits,
        normalise=specification.normalises_target,
    )
    problem = specification.problem(objective)
    return PreparedFit(
        specification=specification,
        data=data,
        seed=seed,
        weights=weights,
        splits=splits,
        layout=layout,
        objective=objective,
        problem=problem,
        runner=specification.runner(data.schema, objective, problem, splits, seed),
        precision=precision,
    )

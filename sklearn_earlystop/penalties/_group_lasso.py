"""The group lasso."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_number, check_vector
from .._utils.typing import Array
from ._base import Penalty


def _labels_from_members(groups: Any, n_features: int) -> Array:
    members = [np.asarray(group) for group in groups]
    if any(m.ndim != 1 or not m.size or m.dtype.kind not in "iu" for m in members):
        raise ValueError("Each of the groups must be a non-empty list of column indices.")
    columns = np.concatenate(members)
    if columns.min() < 0 or columns.max() >= n_features:
        raise ValueError(
            f"groups has indices out of range: X has columns 0 to {n_features - 1}."
        )
    counts = np.bincount(columns, minlength=n_features)
    if (counts > 1).any():
        raise ValueError(
            f"groups overlap: features {np.flatnonzero(counts > 1)[:10].tolist()} are "
            "listed more than once. Put each feature in exactly one group."
        )
    if (counts == 0).any():
        raise ValueError(
            f"groups are incomplete: features {np.flatnonzero(counts == 0)[:10].tolist()}"
            " are missing. They must cover every feature; a group may hold just one."
        )
    labels = np.repeat(np.arange(len(members)), [len(m) for m in members])
    return labels[np.argsort(columns)]


def labels_of(groups: Any, n_features: int) -> Array:
    """Number each feature's group from zero."""
    if not hasattr(groups, "__len__"):
        check_number("groups", groups, at_least=1, integer=True)
        if n_features % groups:
            raise ValueError(
                f"groups={groups} leaves an incomplete group of the {n_features} "
                "features. Use a size that divides them, or list the groups."
            )
        return np.arange(n_features) // int(groups)
    if any(np.ndim(group) for group in groups):
        return _labels_from_members(groups, n_features)
    if np.shape(groups) != (n_features,):
        raise ValueError(
            f"groups must have one label for each of the {n_features} features; "
            f"got shape {np.shape(groups)}."
        )
    _, labels = np.unique(groups, return_inverse=True)
    return labels


class GroupLasso(Penalty):
    r"""The group lasso of Yuan & Lin (2006), :math:`\alpha \sum_g w_g \|b_g\|_2`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        Strength.
    groups : int, array-like of shape (n_features,) or list of lists, default=1
        The size of consecutive groups, a label for each feature, or each group's column
        indices. Every feature is in exactly one group.
    weights : array-like of shape (n_groups,), default=None
        Non-negative :math:`w_g`, in the order of the groups or of their sorted labels.
        By default, the square root of each group's size.
    """

    # From `_lay_out`. It is pickled with a fit, so it stays a plain tuple.
    _layout: tuple[Array, Array, Array, Array] | None = None

    def __init__(
        self,
        alpha: float | str = "auto",
        *,
        groups: Any = 1,
        weights: ArrayLike | None = None,
    ) -> None:
        self.alpha = alpha
        self.groups = groups
        self.weights = weights

    def prepare(self, n_features: int) -> Self:
        ready = super().prepare(n_features)
        ready._layout = self._lay_out(n_features)
        return ready

    def _lay_out(self, n_features: int) -> tuple[Array, Array, Array, Array]:
        """Return labels, an order that sorts them, each group's start, and weights."""
        labels = labels_of(self.groups, n_features)
        sizes = np.bincount(labels)
        weights = np.sqrt(sizes)
        if self.weights is not None:
            weights = check_vector("weights", self.weights, len(sizes), "group")
        return labels, np.argsort(labels), np.cumsum(sizes) - sizes, weights

    def _group_sums(self, values: Array) -> tuple[Array, Array]:
        """Return for each feature the sum over its group, and that group's weight."""
        labels, order, starts, weights = self._layout or self._lay_out(values.shape[-1])
        sums = np.add.reduceat(values[..., order], starts, axis=-1)
        return sums[..., labels], weights[labels]

    def _shrinkage(self, points: Array, step_size: float) -> tuple[Array, Array]:
        """Return the share of its group's norm that each feature loses, and the norm."""
        squares, weights = self._group_sums(points**2)
        norms = np.sqrt(squares)
        thresholds = step_size * self.alpha * weights
        floor = np.maximum(thresholds, np.finfo(np.float64).tiny)
        return thresholds / np.maximum(norms, floor), norms

    def prox(self, points: Array, step_size: float) -> Array:
        lost, _ = self._shrinkage(points, step_size)
        return points * (1 - lost)

    def _slope(self, points: Array, step_size: float) -> Array:
        lost, norms = self._shrinkage(points, step_size)
        unit = points / np.where(norms > 0, norms, 1)
        return (lost < 1) * (1 - lost + lost * unit**2)

    def prox_jvp(self, point: Array, step_size: float, directions: Array) -> Array:
        # On a kept group the Jacobian is (1 - s) I + s u u', with u = z / |z|.
        lost, norms = self._shrinkage(point, step_size)
        unit = np.where(lost < 1, point, 0.0) / np.where(norms > 0, norms, 1.0)
        radial, _ = self._group_sums(directions * unit)
        return (1 - lost) * directions + lost * unit * radial

    def alpha_max(self, gradient: Array) -> float:
        squares, weights = self._group_sums(gradient**2)
        ratios = np.sqrt(squares[weights > 0]) / weights[weights > 0]
        return float(ratios.max(initial=0))

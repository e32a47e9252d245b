"""The effects of a model's terms."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._design.terms import Axis, NumberAxis
from .._estimators import record_of
from .._estimators.explaining import model_of
from .._explain import GAP, Lookup, Model, labels_along
from .._input import check_feature_selection
from .._utils.optional import require
from .._utils.typing import Array, Selection
from .base import Display
from .models import find_fit
from .panels import Panel, Scale, draw_effect, draw_pair

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_TERMS = 6
_MAX_LEVELS = 20
_PANELS_ACROSS = 3
_PANEL_INCHES = 3.6, 3.1
_EFFECT_NAMES = {
    "identity": "Effect",
    "log": "Effect on the log mean",
    "logit": "Effect on the log odds",
    "softmax": "Effect on the class's score",
}


def _shown_places(axis: Axis, shares: Array) -> Array:
    """Return the knots, or the commonest of the levels that training saw."""
    if isinstance(axis, NumberAxis):
        return np.arange(len(axis.knots))
    if np.isnan(shares).any():  # An old pickle does not know them.
        return np.flatnonzero(shares != 0)[:_MAX_LEVELS]
    commonest = np.argsort(-shares, kind="stable")[:_MAX_LEVELS]
    return np.sort(commonest[shares[commonest] > 0])


def _scale(model: Model, axis: Axis, places: Array, n_seen: int) -> Scale:
    name = model.schema.names[axis.feature]
    if isinstance(axis, NumberAxis):
        return Scale(
            name=name, knots=axis.knots, is_date=axis.feature in model.schema.dates
        )
    if n_seen > len(places):
        name += f" ({len(places)} of {n_seen:,} levels)"
    labels = labels_along(axis, model.schema)
    return Scale(name=name, levels=[str(labels[place]) for place in places])


def _lookup_panel(model: Model, lookup: Lookup) -> Panel:
    table = lookup.contrasts
    effects = table
    scales = []
    for along, axis in enumerate(lookup.axes):
        shares = np.moveaxis(lookup.shares, along, 0).reshape(axis.size, -1).sum(axis=1)
        places = _shown_places(axis, shares)
        effects = effects.take(places, axis=along + 1)
        scales.append(_scale(model, axis, places, int(np.count_nonzero(shares))))
    is_lone = len(scales) == 1
    has_gaps = lookup.term in model.schema.curves and lookup.shares[-1] > 0
    return Panel(
        title=model.schema.term_names[lookup.term],
        scales=tuple(scales),
        effects=effects,
        shares=lookup.shares[places] if is_lone else None,
        at_gap=table[:, -1] if has_gaps else None,
    )


def _straight_panel(model: Model, feature: int, deviations: Array | None) -> Panel:
    """Draw a slope over two standard deviations each way, or bars for zeros and ones."""
    schema = model.schema
    name = schema.names[feature]
    column = schema.starts[feature]
    place = np.searchsorted(model.slopes.features, feature)
    slope = model.slopes.per_unit[:, [place]]
    means = model.column_means
    mean = 0.0 if means is None else means[column]
    deviation = 0.5 if deviations is None else deviations[column] or 0.5
    has_gaps = feature in schema.with_gaps
    at_gap = model.slopes.at_gap[:, place]
    known = 1 - model.slopes.gap_shares[place] if has_gaps else 1.0
    if 0 < mean < 1 and np.isclose(deviation**2, known * mean * (1 - mean)):
        levels = ["0", "1", GAP][: 2 + has_gaps]
        effects = np.c_[slope * [0.0, 1.0], at_gap][:, : len(levels)]
        return Panel(title=name, scales=(Scale(name=name, levels=levels),), effects=effects)
    knots = mean + deviation * np.array([-2.0, 2.0])
    return Panel(
        title=name,
        scales=(Scale(name=name, knots=knots, is_date=feature in schema.dates),),
        effects=slope * (knots - mean),
        at_gap=at_gap - slope[:, 0] * mean if has_gaps else None,
    )


def _spreads(model: Model, deviations: Array) -> Array:
    """Return about the standard deviation of each term's contribution."""
    variances = np.add.reduceat(
        ((model.coef * deviations) ** 2).sum(axis=0), model.schema.starts[:-1]
    )
    for lookup in model.lookups:
        shares = lookup.shares.ravel()
        if not np.isnan(shares).any():
            cells = lookup.table.reshape(len(lookup.table), -1)
            variances[lookup.term] = ((cells - cells @ shares[:, None]) ** 2 @ shares).sum()
    return np.sqrt(variances)


def _most_important(model: Model, deviations: Array | None) -> Array:
    n_terms = len(model.schema.term_names)
    if deviations is None and n_terms > _DEFAULT_TERMS:
        raise ValueError(
            "A compact copy or an early pickle does not know which terms matter most. Name "
            "some in terms."
        )
    sizes = np.ones(n_terms) if deviations is None else _spreads(model, deviations)
    sizes[list(model.schema.strata)] = -1.0
    n_shown = np.clip(np.count_nonzero(sizes > 0), 1, _DEFAULT_TERMS)
    return np.argsort(-sizes, kind="stable")[:n_shown]


def _panels(model: Model, terms: Array, deviations: Array | None) -> list[Panel]:
    lookups = {lookup.term: lookup for lookup in model.lookups}
    panels = []
    for term in terms:
        if term in model.schema.strata:
            raise ValueError(
                f"The feature {model.schema.names[term]!r} makes strata, so it has no "
                "effect to draw. Leave it out of terms."
            )
        if term not in lookups:
            panels.append(_straight_panel(model, term, deviations))
            continue
        panel = _lookup_panel(model, lookups[term])
        if len(panel.scales) == 1 or model.classes is None or len(model.coef) == 1:
            panels.append(panel)
            continue
        panels += [
            replace(panel, title=f"{panel.title}: {label}", effects=effects[None])
            for label, effects in zip(model.classes, panel.effects, strict=True)
        ]
    return panels


class EffectDisplay(Display):
    """The effects of a model's terms: bars for levels, lines, and heat maps for pairs.

    Levels, curves and pairs are drawn as in ``effect_table()``, and of a factor only the 20
    commonest levels. A straight term is drawn from its mean, over two standard deviations
    each way. The features share one scale, and grey marks show where the training weight
    lies. Make a display with :meth:`from_estimator`.

    Read more in the :ref:`User Guide <explaining>`.

    Parameters
    ----------
    panels : list
        What to draw on each axes.
    classes : list, default=None
        For the legend, if there are three or more.
    effect_name : str, default="Effect"
        The label of the scale.

    Attributes
    ----------
    artists_ : list of list
        For each axes, the bars or the line of each class, or the mesh.
    axes_ : ndarray of matplotlib Axes
        One for each term; with three or more classes, a pair has one for each.
    ax_ : matplotlib Axes
        The first of them.
    figure_ : matplotlib Figure
        The figure.

    See Also
    --------
    InferenceDisplay : Coefficients with their confidence intervals.
    """

    def __init__(
        self,
        panels: list[Panel],
        *,
        classes: list[Any] | None = None,
        effect_name: str = "Effect",
    ) -> None:
        self.panels = panels
        self.classes = classes
        self.effect_name = effect_name

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator, terms: Selection = None, *, ax: Any = None
    ) -> Self:
        """Plot the effects of some terms of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            An estimator of this package, or a pipeline, search or
            :class:`~sklearn.compose.TransformedTargetRegressor` around one.
        terms : list of str or int, default=None
            Names or positions in ``term_names_``; by default, the six whose contributions
            vary most.
        ax : matplotlib Axes or array-like of them, default=None
            Where to draw, with one for each panel; by default, a new figure.

        Returns
        -------
        EffectDisplay
            The display.
        """
        shown = find_fit(estimator, needs_run=False)
        fit = shown.estimator
        if record_of(fit).target_names is not None:
            raise ValueError("EffectDisplay draws a fit on one target; this has several.")
        model = replace(model_of(fit), schema=shown.schema)
        if terms is None:
            positions = _most_important(model, shown.scales)
        else:
            positions = check_feature_selection(terms, model.schema.term_names, "terms")
        if not len(positions):
            raise ValueError("terms is empty; name at least one, or pass None.")
        is_cox = model.loss.couples_rows
        name = "Effect on the log hazard" if is_cox else _EFFECT_NAMES[model.loss.link_name]
        display = cls(
            _panels(model, positions, shown.scales),
            classes=fit.classes_.tolist() if len(model.coef) > 1 else None,
            effect_name=name + shown.target_note,
        )
        return display.plot(ax)

    def _new_axes(self) -> Array:
        n_panels = len(self.panels)
        across = 2 if n_panels == 4 else min(n_panels, _PANELS_ACROSS)
        down = -(-n_panels // across)
        size = np.multiply(_PANEL_INCHES, [across, down])
        pyplot = require("matplotlib.pyplot", extra="plot")
        figure = pyplot.figure(figsize=size, layout="constrained")
        return np.array([figure.add_subplot(down, across, k + 1) for k in range(n_panels)])

    def plot(self, ax: Any = None) -> Self:
        """Draw the display; the argument is that of :meth:`from_estimator`."""
        axes = self._new_axes() if ax is None else np.ravel(ax)
        if len(axes) != len(self.panels):
            raise ValueError(
                f"ax must hold {len(self.panels)} axes, one a panel; got {len(axes)}."
            )
        self.axes_ = axes
        self._use_axes(axes[0])
        self.artists_ = []
        sharing: list[Axes] = []
        for each, panel in zip(axes, self.panels, strict=True):
            if len(panel.scales) == 2:
                self.artists_.append([draw_pair(each, panel, self.effect_name)])
                continue
            classes = [] if sharing else self.classes or []
            self.artists_.append(draw_effect(each, panel, classes))
            each.set_ylabel(self.effect_name)
            sharing.append(each)
        limits = np.ravel([each.dataLim.intervaly for each in sharing])
        for each in sharing:
            # The wider margin leaves room for the marks of weight.
            margins = (np.ptp(limits) or 1.0) * np.array([-0.17, 0.05])
            each.set_ylim(margins + np.array([limits.min(), limits.max()]))
        return self

"""What a fitted estimator keeps besides its public attributes.

A pickle holds a record as plain values. To change one, see `_estimators.persistence`.
"""

from dataclasses import dataclass, fields
from typing import Any

from .._design import Layout, Schema
from .._glm import Folds, Loss, loss_from_plain, loss_to_plain
from .._risk import RiskPlan
from .._utils.typing import Array, Attributes
from .path import Snapshot


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The findings of a run, and everything that was resolved on the way to them."""

    # The data, without X and y.
    fingerprint: Attributes
    sample_weight: Array | None
    groups: Array | None
    representatives: Array | None  # see `Sample`
    offset: Array | None = None
    counts: Array | None = None
    layout: Layout
    scales: Array | None = None  # the columns' standard deviations; None in format 1

    # The run. A replay takes these as given, whatever today's code would choose.
    plan: RiskPlan
    lipschitz: (
        float | None
    )  # None in format 1, which also lacks draws and `representatives`
    parameters: Attributes  # those of the estimator that shape the iterates
    controls: Array | None = None  # of an adaptive recursion
    run_name: str | None = None  # the winner among a self-tuning fit's runs
    # For several targets: the factors that pool them, and the fields of their `CoefPaths`.
    target_mix: Array | None = None
    target_paths: dict[str, Array] | None = None

    # The findings.
    best: Snapshot | None  # None in format 1
    idle_predictor: Array | None = None  # the best iterate's, on rows of weight zero
    memory_matrix: Array | None
    degrees_of_freedom: Array | None
    cross_risk_factor: Array | None
    inference: (
        Any  # an InferenceResult, or one for each target, unless debiasing was skipped
    )
    inference_skipped: str | None  # why


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """What prediction needs, and the run, which a compact copy goes without."""

    loss: Loss
    schema: Schema | None = None  # None if X is taken as the numbers that it holds
    has_offset: bool = False
    # Cox's event times, and the log of the cumulative hazard at each.
    baseline: tuple[Array, Array] | None = None
    # A search knows the names of a pipeline's output, which the last step never sees.
    feature_names: Array | None = None
    target_names: Array | None = None  # only after a fit on several targets
    # The steps of that pipeline which read y.
    leaky_steps: tuple[str, ...] = ()
    # Whether X had integer labels that are not its columns' positions.
    misleading_labels: bool = False
    margins: tuple[Array, ...] | None = None  # of prediction intervals
    run: RunRecord | None = None
    # In place of the run's, for the model that a callback sees during the fit.
    fingerprint: Attributes | None = None

    def to_plain(self) -> Attributes:
        """Return the record without any private class."""
        return _plain(self) | {"loss": loss_to_plain(self.loss)}

    @classmethod
    def from_plain(cls, plain: Attributes) -> "FitRecord":
        """Undo `to_plain`."""
        run = plain["run"]
        if run is not None:
            folds = run["plan"].get("folds")
            typed = {
                "layout": Layout(**run["layout"]),
                "plan": RiskPlan(**run["plan"] | {"folds": folds and Folds(**folds)}),
                "best": run["best"] and Snapshot(*run["best"]),
            }
            run = RunRecord(**run | typed)
        plain = plain | {"run": run, "loss": loss_from_plain(plain["loss"])}
        plain["schema"] = plain.get("schema") and Schema(**plain["schema"])
        return cls(**plain)


def _plain(value: object) -> Any:
    if isinstance(value, FitRecord | RunRecord | Layout | Schema | RiskPlan | Folds):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value)}
    return tuple(value) if isinstance(value, Snapshot) else value

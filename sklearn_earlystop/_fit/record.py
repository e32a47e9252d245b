"""What a fit leaves. To change what is pickled of it, see `_saving`."""

from dataclasses import dataclass, field
from typing import Any

from .._design import Layout, Schema
from .._glm import Loss
from .._risk import RiskPlan
from .._run import Snapshot
from .._utils.typing import Array, Attributes


class CompactError(AttributeError, ValueError):
    """A compact copy was asked for something that it goes without."""


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The findings of a run, and everything that was resolved on the way to them."""

    # The data, without X and y.
    fingerprint: Attributes
    sample_weight: Array | None
    groups: Array | None
    representatives: Array | None  # see `Sample`
    merges_all_copies: bool = False  # if so, they are found again from the data
    offset: Array | None = None
    counts: Array | None = None
    layout: Layout
    scales: Array | None = None  # the columns' standard deviations

    # The run. A replay takes these as given, whatever today's code would choose.
    plan: RiskPlan
    lipschitz: float
    parameters: Attributes  # see `Specification`
    controls: Array | None = None  # of an adaptive recursion
    run_name: str | None = None  # the winner among a self-tuning fit's runs
    # For several targets: the factors that pool them, and the fields of their `CoefPaths`.
    target_mix: Array | None = None
    target_paths: dict[str, Array] | None = None

    # The findings.
    best: Snapshot | None
    idle_predictor: Array | None = None  # the best iterate's, on rows of weight zero
    memory_matrix: Array | None
    degrees_of_freedom: Array | None
    cross_risk_factor: Array | None
    inference: Any  # an InferenceResult, or one for each target; None if it was skipped
    inference_skipped: str | None  # why

    def corrected_predictor(self) -> Array:
        """Return the linear predictor of each training row, as if it were left out."""
        if self.best is None:
            raise AttributeError(
                "corrected_predictions_ is not available: this estimator was saved "
                "without them. Fit it again."
            )
        predictor = self.best.predictor.copy()
        if self.representatives is not None:
            predictor = predictor[:, self.representatives]
            predictor[:, self.representatives < 0] = self.idle_predictor
        return predictor if self.offset is None else predictor + self.offset


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """What prediction needs, and the run, which a compact copy goes without."""

    loss: Loss
    schema: Schema
    classes: Array | None = None
    target_names: Array | None = None  # only after a fit on several targets
    has_offset: bool = False
    baseline: Any = None  # of Cox's model; see `baseline`
    margins: tuple[Array, ...] | None = None  # of prediction intervals
    column_means: Array | None = None  # weighted, on the training rows
    leaky_steps: tuple[str, ...] = ()  # those of a pipeline that read y
    # Whether X had integer labels that are not its columns' positions.
    misleading_labels: bool = False
    run: RunRecord | None = None
    # In place of the run's, for the model that a callback sees during the fit.
    fingerprint: Attributes | None = None

    def require_run(self) -> RunRecord:
        """Return the run, or say why there is none."""
        if self.run is None:
            raise CompactError(
                "This copy holds only what prediction needs. Use the estimator that it was "
                "made from, or fit again."
            )
        return self.run


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The whole result, in the user's units. An estimator shows it as its attributes.

    After a fit on several targets, the values of the best iterate have one for each.
    """

    record: FitRecord
    coef: Array  # a row for each output or target
    intercept: Array
    best_iter: Any
    best_risk: Any
    # A row for each iterate. The model so far and a compact copy have no paths.
    coef_path: Any = None
    intercept_path: Any = None
    risk_path: Any = None
    risk_se_path: Any = None
    findings: Attributes = field(default_factory=dict)  # the other attributes, by name

    @property
    def run(self) -> RunRecord:
        """The record of the run."""
        return self.record.require_run()

"""The baseline hazard of Cox's model."""

from .._design import predict_rows
from .._glm import Cox
from .._utils.typing import Array
from .specification import PreparedFit


def baseline_hazard(
    prepared: PreparedFit, coef: Array, intercept: Array
) -> tuple[Array, Array] | None:
    """Return the event times, and the log of the cumulative hazard at each."""
    if prepared.data.outcome.event is None:
        return None
    sample = prepared.objective.sample
    response = Cox().bind(sample.y, sample.weights[None], sample.offset)
    eta = predict_rows(prepared.data.store, coef, intercept).T[:, sample.rows.kept]
    return response.event_times, response.log_baseline(eta)

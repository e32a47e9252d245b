"""All use of ``sklearn.callback``, which is experimental and absent before 1.9."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import metadata_routing

from .._utils.typing import Attributes
from .state import unfitted_state

Method = TypeVar("Method", bound=Callable[..., Any])

if TYPE_CHECKING:

    class CallbackMixin:
        """``set_callbacks``, where scikit-learn has it."""

    def with_callbacks(method: Method) -> Method: ...

else:
    try:
        from sklearn.callback import CallbackSupportMixin as CallbackMixin
        from sklearn.callback import with_callbacks
    except ImportError:
        CallbackMixin = type("CallbackMixin", (), {})

        def with_callbacks(method: Method) -> Method:
            return method


_TAKE_METADATA = hasattr(metadata_routing, "CALLBACK_METHODS")  # from 1.10 on
_HOOKS = "on_fit_task_begin", "on_fit_task_end"


def _route(estimator: BaseEstimator, metadata: Attributes) -> Attributes:
    """Return the metadata for each hook, and refuse any that nothing asks for."""
    given = {name: value for name, value in metadata.items() if value is not None}
    extra = {k: v for k, v in metadata.items() if k not in ("sample_weight", "groups")}
    if not get_config()["enable_metadata_routing"]:
        if extra:
            raise TypeError(
                f"{type(estimator).__name__}.fit got the unexpected arguments "
                f"{sorted(extra)}. Metadata for callbacks or pipeline steps need "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        # scikit-learn gives the weights to those callbacks that accept them.
        return dict.fromkeys(_HOOKS, given) if _TAKE_METADATA else {}
    if not (given or extra):
        return {}
    routing = metadata_routing.get_routing_for_object(estimator)
    if not isinstance(routing, metadata_routing.MetadataRouter):
        routing = metadata_routing.MetadataRouter(owner=type(estimator).__name__)
    routing.validate_metadata(method="fit", params=extra)
    return routing.route_params(caller="fit", params=given).get("callback", {})


def _only(estimator: BaseEstimator, fitted: Attributes) -> Attributes:
    """Return what turns a copy of the estimator into one with just these attributes.

    scikit-learn sets attributes on a shallow copy, which would keep an earlier fit's.
    """
    return {"__dict__": unfitted_state(estimator) | fitted}


class FitTasks:
    """Tells an estimator's callbacks of its fit, and of the steps within it."""

    def __init__(
        self,
        estimator: BaseEstimator,
        max_steps: int | None,
        X: Any,
        y: ArrayLike,
        metadata: Attributes,
    ) -> None:
        routed = _route(estimator, metadata)
        common = {"estimator": estimator, "X": X, "y": y}
        self._begin, self._end = (
            common | {"metadata": routed.get(hook) or None} for hook in _HOOKS
        )
        self._estimator = estimator
        self._context = None
        if hasattr(estimator, "set_callbacks"):
            self._context = estimator._init_callback_context(max_subtasks=max_steps)
            self._context.call_on_fit_task_begin(**self._begin)

    def step(self, name: str, fitted: Callable[[], Attributes] | None = None) -> bool:
        """Report a step; `fitted` gives the attributes so far. True asks for a stop."""
        if self._context is None:
            return False
        task = self._context.subcontext(task_name=name)
        task.call_on_fit_task_begin(**self._begin)
        return task.call_on_fit_task_end(
            **self._end,
            reconstruction_attributes=fitted and (lambda: _only(self._estimator, fitted())),
        )

    def finish(self, fitted: Attributes) -> None:
        """Report the end of the fit."""
        if self._context is not None:
            self._context.call_on_fit_task_end(
                **self._end,
                reconstruction_attributes=lambda: _only(self._estimator, fitted),
            )


def drop_callbacks(estimator: BaseEstimator) -> None:
    """Take away an estimator's callbacks, and with them their logs."""
    if hasattr(estimator, "set_callbacks"):
        estimator.set_callbacks()

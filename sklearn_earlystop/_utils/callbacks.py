"""All use of ``sklearn.callback``, which is experimental and absent before 1.9."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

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


class FitTasks:
    """Tells an estimator's callbacks of its fit, and of the steps within it."""

    def __init__(self, estimator: Any, max_steps: int | None, X: Any, y: Any) -> None:
        self._arguments = {"estimator": estimator, "X": X, "y": y}
        self._context = None
        if hasattr(estimator, "set_callbacks"):
            self._context = estimator._init_callback_context(max_subtasks=max_steps)
            self._context.call_on_fit_task_begin(**self._arguments)

    def step(self, name: str, fitted: Callable[[], dict[str, Any]] | None = None) -> bool:
        """Report a step; `fitted` gives the attributes so far. True asks for a stop."""
        if self._context is None:
            return False
        task = self._context.subcontext(task_name=name)
        task.call_on_fit_task_begin(**self._arguments)
        return task.call_on_fit_task_end(
            **self._arguments, reconstruction_attributes=fitted
        )

    def finish(self, fitted: dict[str, Any]) -> None:
        """Report the end of the fit."""
        if self._context is not None:
            self._context.call_on_fit_task_end(
                **self._arguments, reconstruction_attributes=fitted
            )

"""The interface of an update rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from .._utils.typing import Array

# (coef, gradient, memory), the arguments of one step.
State: TypeAlias = tuple[Array, Array, tuple[Array, ...]]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The constants from which an estimator builds its :class:`Recursion`.

    X and y are centred and weighted as the fit asks.

    Read more in the :ref:`User Guide <extending>`.

    See Also
    --------
    Recursion : The rule that is built from it.
    """

    #: The number of distinct rows of positive weight, n.
    n_samples: int
    #: The number of columns.
    n_features: int
    #: The estimator's ``step_size``, or ``1 / lipschitz`` for ``"auto"``.
    step_size: float
    #: The largest eigenvalue of ``X' X / n``, or slightly more.
    lipschitz: float
    #: ``X' y / n``.
    gradient_at_zero: Array
    #: The diagonal of ``X' X / n``.
    feature_variances: Array
    #: ``y' y / n``.
    target_variance: float


class StepControl:
    """How the loop makes the updates of a recursion. This one adds nothing to them."""

    # Whether the step is shortened when the loss bends more than was expected.
    adapts_step = False
    # The constants of each update so far; None if the rule has none that change.
    controls: list | None = None

    def lookahead(self, t: int) -> float:
        """Return how many times the last move past iterate t to take the gradient."""
        return 0.0

    def update(
        self,
        recursion: "Recursion",
        t: int,
        point: State,
        curvature: float,
        try_move: Callable[[Array], Array | None],
    ) -> tuple[Array, tuple[Array, ...]]:
        """Make update t, given the loss's mean second derivative; see `Tracker`."""
        return recursion.step(t, *point)


class Recursion(ABC):
    """An update rule: the next iterate from earlier iterates and gradients.

    The rule must be Lipschitz, keep zero at zero, and see the data through its arguments
    and :class:`Problem` alone. It holds no state between calls: whatever it needs of the
    past, up to the whole history, it passes on in `memory`. Verify it with
    :func:`check_derivatives`.

    Read more in the :ref:`User Guide <extending>`.

    Parameters
    ----------
    step_size : float
        Reported as the estimator's ``step_size_``.

    See Also
    --------
    check_derivatives : Tests a rule's derivative.
    """

    #: True if :meth:`step` is linear and applies the same scalar weights to every
    #: feature. Then :meth:`jvp` comes free, and the faster spectral forms apply.
    linear: bool = False
    #: False if the rule has no momentum. Momentum makes the risk estimate ripple on
    #: small data, so ``risk_method="auto"`` asks for more rows when this is true.
    momentum: bool = True

    def __init__(self, step_size: float) -> None:
        self.step_size = step_size

    @abstractmethod
    def step(
        self, t: int, coef: Array, gradient: Array, memory: tuple[Array, ...]
    ) -> tuple[Array, tuple[Array, ...]]:
        """Make one update, without modifying the arguments.

        Parameters
        ----------
        t : int
            The number of updates made so far.
        coef : ndarray of shape (n_fits, n_features)
            The current iterate, of several independent fits at once.
        gradient : ndarray of shape (n_fits, n_features)
            The paper's ``v = X' (y - X coef) / n``: the direction of descent.
        memory : tuple of ndarray
            What the last step returned; empty at first. Each has ``n_fits`` rows.

        Returns
        -------
        coef : ndarray of shape (n_fits, n_features)
            The next iterate.
        memory : tuple of ndarray
            For the next step.
        """

    def jvp(self, t: int, point: State, tangent: State) -> tuple[Array, tuple[Array, ...]]:
        """Differentiate :meth:`step` along several directions.

        Parameters
        ----------
        t : int
            As in :meth:`step`.
        point : tuple
            The ``(coef, gradient, memory)`` given to :meth:`step`, for one fit.
        tangent : tuple
            Changes of those three, one direction a row. Its memory is what the last
            call returned.

        Returns
        -------
        coef : ndarray of shape (n_directions, n_features)
            The change in the next iterate.
        memory : tuple of ndarray
            The changes in the memory.
        """
        if not self.linear:
            raise NotImplementedError(
                f"{type(self).__name__} must define jvp, or set linear = True. Without "
                'a derivative, only risk_method="loo" and "kfold" work.'
            )
        return self.step(t, *tangent)


def control_of(recursion: Recursion) -> StepControl:
    """Return a recursion's control. One that adapts its constants is its own."""
    return recursion if isinstance(recursion, StepControl) else StepControl()

"""Factorisations of symmetric matrices: Lanczos for spectra, Cholesky for roots."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, lapack, norm, solve_triangular

from .._utils.typing import Array

# An eigenvalue can hide for a while, so cheap products take more steps to look for it.
# One that is still missed after 10 is too close to the bound to upset any solver.
_MIN_STEPS = 10
_MIN_CHEAP_STEPS = 20
_MAX_STEPS = 60
_ACCURACY = 0.03
_MARGIN = 1.01
# A vector with less than this share of its square outside a span lies in it.
_DEPENDENT = 1e-12
# With more than this share outside, rounding cannot have hidden a dependence.
_INDEPENDENT = 3e-6


def safe_norm(values: Array) -> float:
    """Return the Euclidean norm, even where the squares would overflow or vanish."""
    return float(norm(values.ravel(), check_finite=False))


class Lanczos:
    """Tridiagonalise a symmetric operator, one product at a time.

    The start may be a stack of vectors, which is treated as one long vector. The
    caller multiplies `vector` by the operator, so that this can share a pass over X.
    """

    def __init__(self, start: Array) -> None:
        self.start_norm = safe_norm(start)
        self.exhausted = self.start_norm == 0
        self.vector = start / (self.start_norm or 1.0)
        self._previous = np.zeros_like(start)
        self.diagonal: list[float] = []
        self.off_diagonal: list[float] = []

    def advance(self, product: Array) -> None:
        """Add one row to the tridiagonal matrix, given the operator times `vector`."""
        alpha = float(np.vdot(self.vector, product))
        remainder = product - alpha * self.vector
        if self.off_diagonal:
            remainder -= self.off_diagonal[-1] * self._previous
        beta = safe_norm(remainder)
        self.diagonal.append(alpha)
        self.exhausted = beta <= 1e-12 * max(self.diagonal)
        if not self.exhausted:
            self.off_diagonal.append(beta)
            self._previous = self.vector
            self.vector = remainder / beta

    def ritz_values(self) -> Array:
        """Return the eigenvalues of the tridiagonal matrix so far, ascending."""
        size = len(self.diagonal)
        return eigvalsh_tridiagonal(self.diagonal, self.off_diagonal[: size - 1])


def bound_largest_eigenvalue(
    multiply: Callable[[Array], Array], size: int, *, cheap: bool
) -> tuple[float, Array]:
    """Return a slight overestimate of the largest eigenvalue, and the Ritz values."""
    # A fixed start keeps the step size, and so the iterates, free of `random_state`.
    lanczos = Lanczos(np.random.default_rng(0).standard_normal((1, size)))
    largest = 0.0
    min_steps = _MIN_CHEAP_STEPS if cheap else _MIN_STEPS
    for steps in range(1, _MAX_STEPS + 1):
        lanczos.advance(multiply(lanczos.vector))
        if steps < min_steps - 1 and not lanczos.exhausted:
            continue
        ritz = lanczos.ritz_values()
        # At the edge of a continuous spectrum the error falls as 1 / steps**2.
        error = 0.0 if lanczos.exhausted else (ritz[-1] - largest) * steps / 2
        largest = ritz[-1]
        if lanczos.exhausted or (steps >= min_steps and error < _ACCURACY * largest):
            break
    return float(_MARGIN * largest + error), ritz


def plain_cholesky(gram: Array) -> Array | None:
    """Return the lower factor, if the vectors are clearly independent.

    It is far quicker than pivoting, not least because it shares NumPy's threads; SciPy
    has its own.
    """
    try:
        factor = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return None
    return factor if (np.diag(factor) ** 2 > _INDEPENDENT * np.diag(gram)).all() else None


def _pivoted_cholesky(matrix: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Factorise a matrix scaled to a unit diagonal; return the factor, order and scales."""
    scale = np.sqrt(np.maximum(np.diag(matrix), 0.0))
    safe = np.where(scale > 0, scale, 1.0)
    factor, pivots, rank, _ = lapack.dpstrf(matrix / np.outer(safe, safe), tolerance)
    return np.triu(factor[:rank]), pivots - 1, scale


def square_root(matrix: Array) -> Array:
    """Return R with ``R' R = matrix``, for a positive semi-definite matrix."""
    factor, order, scale = _pivoted_cholesky(matrix, -1.0)  # LAPACK's own tolerance
    root = np.zeros((max(len(factor), 1), len(matrix)))
    root[: len(factor), order] = factor
    return root * scale


def orthonormal_coordinates(gram: Array, products: Array) -> Array:
    """Project vectors on the span of some others, whose Gram matrix is given.

    Each row of `products` holds one vector's inner products with those others. Each row
    of the result holds its coordinates on an orthonormal basis of their span.
    """
    used = np.flatnonzero(np.diag(gram) > 0)
    factor = plain_cholesky(gram[np.ix_(used, used)])
    if factor is not None:
        return np.linalg.solve(factor, products[:, used].T).T
    factor, order, scale = _pivoted_cholesky(gram, _DEPENDENT)
    used = order[: len(factor)]
    if not len(used):
        return np.empty((len(products), 0))
    scaled = (products[:, used] / scale[used]).T
    return solve_triangular(factor[:, : len(used)], scaled, trans="T").T

"""The paper's definitions, written literally and without any of the package's code."""

import numpy as np


def momentum_weights(count):
    a = [0.0]
    for _ in range(count + 1):
        a.append((1 + np.sqrt(1 + 4 * a[-1] ** 2)) / 2)
    return [(1 - a[t]) / a[t + 1] for t in range(count + 1)]


def shrinker(kind, alpha, step, gamma=3.0):
    """Return z -> (prox(z), its slope)."""

    def shrink(z):
        size = np.abs(z)
        soft = np.sign(z) * np.maximum(size - alpha * step, 0)
        active = 1.0 * (size > alpha * step)
        if kind == "none":
            return z, np.ones_like(z)
        if kind == "soft":
            return soft, active
        inner = size <= gamma * alpha
        if kind == "mcp":
            gain = 1 / (1 - step / gamma)
            return np.where(inner, gain * soft, z), np.where(inner, gain * active, 1)
        middle = ((gamma - 1) * z - np.sign(z) * gamma * alpha * step) / (gamma - 1 - step)
        pieces = [size <= (1 + step) * alpha, inner]
        slope = (gamma - 1) / (gamma - 1 - step)
        return np.select(pieces, [soft, middle], z), np.select(pieces, [active, slope], 1)

    return shrink


def iterates(X, y, shrink, step, n_iter, accelerated, n=None):
    """Return the iterates, and the matrix that the paper calls calligraphic J."""
    p, size, n = X.shape[1], n_iter + 1, n or len(X)
    w = momentum_weights(size) if accelerated else np.zeros(size + 1)
    b, J = np.zeros((size, p)), np.zeros((size, p, size, p))
    for t in range(1, size):
        for s, weight in [(t - 1, 1 - w[t]), (t - 2, w[t])]:
            if s >= 0:
                value, slope = shrink(b[s] + step * X.T @ (y - X @ b[s]) / n)
                b[t] += weight * value
                J[t, :, s] = weight * np.diag(slope)
    return b, J.reshape(size * p, size * p)


def response(X, J, step):
    """Return (I + D (I x X'X/n) - J)^-1 D, for D = step * J."""
    n, p = X.shape
    D, gram = step * J, np.kron(np.eye(len(J) // p), X.T @ X / n)
    return np.linalg.solve(np.eye(len(J)) + D @ gram - J, D)


def memory_matrix(X, J, step):
    eye, middle = np.eye(len(J) // X.shape[1]), response(X, J, step)
    return sum(np.kron(eye, x[None]) @ middle @ np.kron(eye, x[:, None]) for x in X) / len(
        X
    )


def corrected_residuals(X, y, b, A):
    return np.linalg.solve(np.eye(len(A)) - A / len(X), y - b @ X.T)


def standard_errors(X, y, b, u):
    """Those of independent rows, widened for the covariance that fitting brings."""
    n, risks, sizes = len(y), (u**2).mean(axis=1), np.count_nonzero(b, axis=1)
    df = n * (1 - np.sqrt(((y - b @ X.T) ** 2).mean(axis=1) / risks))
    d = np.clip(df, 0, sizes) ** 2 / np.maximum(sizes, 1) / n
    return np.sqrt(((u**2).var(axis=1, ddof=1) + 4 * risks**2 * d / (1 - d)) / n)

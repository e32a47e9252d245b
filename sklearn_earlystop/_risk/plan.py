"""Every choice that fixes a risk estimate, with its random draws."""

from dataclasses import dataclass, replace

import numpy as np

from .._design import Design
from .._glm import Folds, Objective, draw_folds
from .._utils.typing import Array

REFIT_METHODS = ("loo", "kfold")
METHODS = ("auto", "exact", "hutchinson", *REFIT_METHODS)
N_FOLDS = 10


@dataclass(frozen=True, kw_only=True)
class RiskPlan:
    """A fit records its plan, so a replay draws and resolves nothing anew."""

    method: str
    n_probes: int
    memory_size: float
    seed: int
    n_folds: int = N_FOLDS  # for "kfold"
    float32: bool = False  # whether refits run in single precision
    working_set: bool = False  # whether they multiply only their likely columns
    folds: Folds | None = None  # for "kfold"
    signs: bytes | None = None  # for "hutchinson": the probes, a bit for each entry
    smoothing: float = 0.0  # see `Predictors`
    automatic: bool = False
    doubts: tuple[str, ...] = ()  # signs against a method that the user forced

    @property
    def dtype(self) -> np.dtype:
        """The precision of the iterates."""
        return np.dtype(np.float32 if self.float32 else np.float64)

    def drawn(self, objective: Objective) -> "RiskPlan":
        """Return the plan with whatever draws its method still lacks."""
        sample = objective.sample
        if self.method == "kfold" and self.folds is None:
            stratify = objective.loss.stratify
            return replace(
                self, folds=draw_folds(sample, self.n_folds, self.seed, stratify=stratify)
            )
        if self.method == "hutchinson" and self.signs is None:
            bits = np.random.default_rng(self.seed).choice(2, (self.n_probes, sample.n))
            return replace(self, signs=np.packbits(bits).tobytes())
        return self

    def probes(self, design: Design) -> Array:
        """Return random signs W, with ``E[W' W]`` the identity where residuals can lie."""
        assert self.signs is not None
        n = design.n
        basis = design.removed_basis
        bits = np.unpackbits(np.frombuffer(self.signs, np.uint8), count=self.n_probes * n)
        signs = 2.0 * bits.reshape(self.n_probes, n) - 1.0
        if len(basis):
            # A probe of the wrong length misjudges how close df is to its limit.
            signs -= (signs @ basis.T / n) @ basis
            lengths = np.linalg.norm(signs, axis=1, keepdims=True)
            signs *= np.sqrt(design.dimension) / np.maximum(lengths, 1e-3)
        return signs / np.sqrt(self.n_probes)

"""Figures and tables of the paper's simulations."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from .common import Table

Runs = dict[tuple[str, float], dict[str, np.ndarray]]
TESTED_AT = (1, 5, 10, 50)  # in the paper's count, where t = 1 is the zero model


def _draw_risks(ax: Any, results: dict[str, np.ndarray], label: str, colour: str) -> None:
    t = np.arange(1, results["truth"].shape[1] + 1)
    for key, style in [("truth", "-"), ("estimate", "--")]:
        mean, margin = results[key].mean(axis=0), 2 * stats.sem(results[key])
        ax.plot(t, mean, style, color="k" if key == "estimate" else colour, lw=1.2)
        ax.fill_between(t, mean - margin, mean + margin, color=colour, alpha=0.25, lw=0)
    ax.axhline(results["limit"].mean(), color=colour, linestyle=":")
    ax.plot([], [], color=colour, label=f"true risk{label}")


def draw(runs: Runs, title: str, path: Path) -> None:
    """Draw each solver's risks, and a Q-Q plot of the first coefficient's z-score."""
    solvers = list(dict.fromkeys(name for name, _ in runs))
    figure = Figure(figsize=(9, 12), layout="constrained")
    rows = figure.subplots(len(solvers), 2, width_ratios=[2, 1])
    for solver, (curves, quantiles) in zip(solvers, rows, strict=True):
        alphas = [alpha for name, alpha in runs if name == solver]
        for i, alpha in enumerate(alphas):
            _draw_risks(
                curves, runs[solver, alpha], f", λ = {alpha}" * bool(alpha), f"C{i}"
            )
        curves.plot([], [], "k--", lw=1.2, label="estimate")
        if np.isfinite(runs[solver, alphas[0]]["limit"]).all():
            curves.plot([], [], ":", color="0.4", label="limit")
        curves.set(xscale="log", xlabel="t", ylabel="risk ± 2 SE", title=solver)
        curves.set_ylim(0.9, min(curves.get_ylim()[1], 12))
        curves.legend(fontsize="small", loc="upper left", bbox_to_anchor=(0.22, 0.84))

        alpha = 0.1 if 0.1 in alphas else 0
        for t, scores in zip(TESTED_AT, runs[solver, alpha]["z"][:, :, 0].T, strict=True):
            quantiles.plot(*stats.probplot(scores, fit=False), ".", ms=4, label=f"t = {t}")
        quantiles.axline((0, 0), slope=1, color="k", lw=0.8)
        quantiles.set(xlabel="normal quantile", ylabel="z-score")
        quantiles.set_title(solver + ", λ = 0.1" * bool(alpha))
        quantiles.legend(fontsize="x-small")
    figure.suptitle(title)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def claims(runs: Runs) -> Table:
    """Measure what the paper reads off its figures."""
    rows = []
    for (name, alpha), results in runs.items():
        truth, estimate = results["truth"].mean(axis=0), results["estimate"].mean(axis=0)
        limit, scores = results["limit"].mean(), results["z"]
        spread = scores.std(axis=(0, 2))
        rows.append(
            {
                "solver": name + f", {alpha}" * bool(alpha),
                "best t: true": int(truth.argmin()) + 1,
                "best t: estimated": int(estimate.argmin()) + 1,
                "least risk": truth.min(),
                "largest gap": f"{np.abs(estimate / truth - 1).max():.1%}",
                "last estimate": estimate[-1],
                "limit": "" if np.isnan(limit) else limit,
                "z: mean": f"{scores.mean():.3f}",
                "z: std": f"{spread.min():.2f} to {spread.max():.2f}",
            }
        )
    return rows

"""The picture of a model's effects in the README and the manual."""

from sklearn_earlystop import EarlyStoppingClassifier, EffectDisplay

from .common import ROOT
from .tables import raw_tables

TERMS = ["age", "hours-per-week", "education-num", "occupation", "marital-status"]

if __name__ == "__main__":
    for _, X, y in raw_tables(["adult"]):
        model = EarlyStoppingClassifier(smooth=True, interactions=[("age", "relationship")])
        model.fit(X, y == "large")
        figure = EffectDisplay.from_estimator(model, [*TERMS, "age & relationship"]).figure_
        figure.suptitle(
            "Who earns over $50,000 in the UCI Adult census table", parse_math=False
        )
        figure.savefig(ROOT / "doc" / "images" / "effects.png", dpi=90)

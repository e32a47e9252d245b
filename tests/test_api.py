"""The public surface is pinned, and imports run one way."""

import ast
import inspect
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import sklearn_earlystop
from sklearn_earlystop import datasets, penalties

PACKAGE = Path(sklearn_earlystop.__file__).parent
PINNED = Path(__file__).with_name("public_api.txt")
BASICS = ["_typing", "_checks", "_memory", "_optional", "_progress", "_warnings"]
NUMERICAL = [
    "_design",
    "_recursion",
    "_risk",
    "_stopping",
    "_coef_path",
    "_path",
    "_inference",
]
ORDER = [
    *BASICS,
    *["_callbacks", "_persistence", "datasets", "penalties"],
    *NUMERICAL,
    *["_validation", "_estimators", "_selection", "_plot", "__init__", "__main__"],
]


def signature(function):
    found = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(inspect.Signature(parameters))


def public_api():
    for module in (sklearn_earlystop, penalties, datasets):
        for name in module.__all__:
            value = getattr(module, name)
            label = f"{module.__name__}.{name}".removeprefix("sklearn_earlystop.")
            yield label + (signature(value) if callable(value) else "")
            owners = [
                c for c in getattr(value, "__mro__", ()) if "earlystop" in c.__module__
            ]
            for member in sorted({m for c in owners for m in vars(c)}):
                if not member.startswith("_") and not member.endswith("_request"):
                    found = getattr(value, member)
                    yield f"{label}.{member}" + (
                        signature(found) if callable(found) else ""
                    )


def test_public_names_and_signatures_are_pinned():
    assert list(public_api()) == PINNED.read_text().splitlines()


@pytest.mark.parametrize("file", sorted(PACKAGE.rglob("*.py")), ids=lambda f: f.stem)
def test_imports_run_one_way(file):
    parts = file.relative_to(PACKAGE).with_suffix("").parts
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if not (isinstance(node, ast.ImportFrom) and node.module):
            continue
        root = node.module.split(".")[0]
        if node.level == len(parts):
            assert ORDER.index(root) < ORDER.index(parts[0])
        if root == "sklearn":
            assert parts[0] not in NUMERICAL
            names = [*node.module.split("."), *(alias.name for alias in node.names)]
            assert not any(name.startswith("_") for name in names)


def test_importing_loads_no_optional_extra():
    code = "import sys, sklearn_earlystop; print({'dask', 'matplotlib'} & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    )


def test_the_demonstration(capsys):
    runpy.run_module("sklearn_earlystop", run_name="__main__")
    output = capsys.readouterr().out
    chosen = next(line for line in output.splitlines() if "chosen" in line)
    estimate, truth = map(float, chosen.split()[1:3])
    assert estimate == pytest.approx(truth, rel=0.1)
    assert "bmi" in output


if __name__ == "__main__":
    PINNED.write_text("\n".join(public_api()) + "\n")

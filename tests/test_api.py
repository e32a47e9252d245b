"""The public surface is pinned, and imports run one way."""

import ast
import graphlib
import importlib.util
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
NUMERICAL = [
    "_design",
    "_glm",
    "_terms",
    "_solvers",
    "_risk",
    "_run",
    "_targets",
    "_tuning",
    "_inference",
]
ORDER = [
    *["_utils", "datasets", "penalties"],
    *NUMERICAL,
    *["_input", "_fit", "_saving", "_explain", "_export", "_estimators"],
    *["_analysis", "_selection", "_plot", "__init__", "__main__"],
]
# Members of scikit-learn, the standard library and the like that have no public form.
FOREIGN = {"_asdict", "_fields", "_replace", "_init_callback_context"}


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


def forbidden_imports(source, parts):
    """List a module's imports from a later layer, or of what it may not use of sklearn."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, module = getattr(node, "level", 0), getattr(node, "module", None)
        base = ["sklearn_earlystop", *parts][:-level] if level else []
        for alias in node.names:
            root, *path = [
                *base,
                *(module.split(".") if module else []),
                *alias.name.split("."),
            ]
            if root == "sklearn_earlystop":
                layer = path[0] if path and path[0] in ORDER else "__init__"
                found += [layer] * (ORDER.index(layer) > ORDER.index(parts[0]))
            elif root == "sklearn" and (
                parts[0] in NUMERICAL or any(map(is_private, path))
            ):
                found.append(root)
    return found


@pytest.mark.parametrize("file", sorted(PACKAGE.rglob("*.py")), ids=lambda f: f.stem)
def test_imports_run_one_way(file):
    parts = file.relative_to(PACKAGE).with_suffix("").parts
    assert not forbidden_imports(file.read_text(encoding="utf-8"), parts)


@pytest.mark.parametrize(
    "source",
    [
        "from .._run import Job",
        "from .. import _run",
        "from .. import GDRegressor",
        "import sklearn_earlystop._run.loop",
        "def late():\n    from sklearn_earlystop._plot import base",
        "import sklearn",
    ],
)
def test_the_guard_on_layers_can_fail(source):
    assert forbidden_imports(source, ("_glm", "loss"))
    assert forbidden_imports("import sklearn.utils._param_validation", ("_plot", "base"))


def import_graph(sources):
    """Map each module to those of the package that it imports, however late."""
    graph = {}
    for name, source in sources.items():
        package = name.rpartition(".")[0]
        graph[name] = set()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.level:
                relative = "." * node.level + (node.module or "")
                base = importlib.util.resolve_name(relative, package)
                for alias in node.names:
                    paths = f"{base}.{alias.name}", base
                    options = [path + end for path in paths for end in ("", ".__init__")]
                    found = next(filter(sources.__contains__, options))
                    graph[name] |= {found} - {name}
    return graph


def test_there_are_no_import_circles():
    sources = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file.read_text(
            encoding="utf-8"
        )
        for file in PACKAGE.rglob("*.py")
    }
    order = list(graphlib.TopologicalSorter(import_graph(sources)).static_order())
    assert len(order) == len(sources)


def test_the_guard_on_circles_can_fail():
    sources = {
        "top.a": "if TYPE_CHECKING:\n    from .b import B",
        "top.b": "def late():\n    from . import a",
    }
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(sources)).prepare()


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_private_members(sources):
    """List the private members that some sources use, though none of them defines it."""
    nodes = [node for source in sources for node in ast.walk(ast.parse(source))]
    defined, used = set(FOREIGN), set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
            (defined if own else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            used.update(a.value for a in node.args[1:2] if isinstance(a, ast.Constant))
    return sorted(filter(is_private, used - defined))


@pytest.mark.parametrize("name", ORDER)
def test_no_subpackage_uses_the_private_members_of_another(name):
    files = [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/**/*.py")]
    assert files
    assert not foreign_private_members([f.read_text(encoding="utf-8") for f in files])


def test_the_guard_on_private_names_can_fail():
    source = "from ..a import _b\nmodel._job(getattr(model, '_c'))\nmodel._record = 1"
    assert foreign_private_members([source]) == ["_b", "_c", "_job", "_record"]


def test_public_classes_show_their_source():
    for module in (sklearn_earlystop, penalties):
        for name in module.__all__:
            if isinstance(getattr(module, name), type):
                assert f"class {name}" in inspect.getsource(getattr(module, name))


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

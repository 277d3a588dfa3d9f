"""A layer imports only from those beneath it, and importing the package stays light."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import gqmp_nb as gq

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(path for path in ROOT.glob("nbs/**/*.ipynb") if path.parent.name[0] != ".")
BASE = {"arguments", "style"}
OWNS = {"start": BASE, "precoding": {"precoding", "baselines"}}
MAY_IMPORT = {
    "start": BASE,
    "theory": BASE | {"theory"},
    "solver": BASE | {"theory", "solver"},
    "information": BASE | {"theory", "information"},
    "precoding": BASE | {"theory", "solver", "information", "precoding", "baselines"},
    "workbench": BASE | {"theory", "solver", "information", "precoding", "baselines", "workbench"},
}


def code(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def imported(cells):
    """The dotted names that these cells import, wherever they do so."""
    for node in ast.walk(ast.parse(re.sub(r"(?m)^[%!].*", "", "\n".join(cells)))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_of(path):
    found = re.search(r"(?m)^# ?\| *default_exp (\S+)", "\n".join(code(path)))
    return found and "gqmp_nb." + found[1]


def layer_of(path):
    return path.relative_to(ROOT).parts[1].partition("_")[2]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_imports_follow_the_layers(path):
    ours = [name for name in imported(code(path)) if name.split(".")[0] == "gqmp_nb"]
    parts = {name.split(".")[1] for name in ours if "." in name}
    if module := module_of(path):
        assert module.split(".")[1] in OWNS.get(layer_of(path), {layer_of(path)})
        assert parts <= MAY_IMPORT[layer_of(path)] | {"__version__"}
        exports = [cell for cell in code(path) if re.search(r"(?m)^# ?\| *export", cell)]
        assert "gqmp_nb" not in imported(exports), "that would import every layer"
        later = tuple(f"{m}." for m in map(module_of, NOTEBOOKS[NOTEBOOKS.index(path) + 1 :]) if m)
        assert [name for name in imported(exports) if f"{name}.".startswith(later)] == []
    else:
        assert parts <= MAY_IMPORT.get(layer_of(path), {"style"}) | set(gq.__all__)


def test_the_package_never_imports_its_tools():
    sources = [path.read_text("utf-8") for path in (ROOT / "gqmp_nb").rglob("*.py")]
    packages = {name.split(".")[0] for name in imported(sources)}
    assert "numpy" in packages
    assert not packages & {"nbdev", "fastcore", "execnb", "pytest"}


def test_importing_and_solving_load_nothing_heavy():
    job = "import sys, gqmp_nb as gq; gq.point_to_point([1, 2], 'bpsk', power=1).solve(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", job], text=True).split())
    assert "gqmp_nb" in loaded
    assert not loaded & {"cvxpy", "matplotlib", "ipywidgets", "h5py", "dask", "nbdev", "fastcore"}

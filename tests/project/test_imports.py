"""Imports run one way, and only the command prints."""

import ast
import subprocess
import sys

import pytest
from command import ROOT

PACKAGE = ROOT / "meshfield"

BASE = {"errors", "runtime", "space"}
MODEL = BASE | {"surface", "kernels", "engines", "model"}
LIBRARY = MODEL | {"statistics", "formats", "distributed", "simulator"}
MAY_IMPORT = {
    "__init__": set(),
    "errors": set(),
    "runtime": {"errors"},
    "space": BASE,
    "distributed": BASE | {"engines"},
    "surface": BASE,
    "kernels": BASE,
    "engines": BASE | {"kernels"},
    "model": MODEL,
    "statistics": MODEL | {"formats", "distributed"},
    "formats": BASE | {"surface"},
    "pictures": BASE | {"surface", "formats"},
    "simulator": LIBRARY,
    "jobs": LIBRARY | {"pictures", "__init__"},
    "cli": LIBRARY | {"pictures", "jobs", "__init__"},
    "__main__": {"cli"},
}
SOURCES = sorted(PACKAGE.rglob("*.py"))


def layer_of(source):
    return source.relative_to(PACKAGE).parts[0].removesuffix(".py")


def nodes(source):
    return ast.walk(ast.parse(source.read_text(encoding="utf-8")))


def imported_layers(source):
    for node in nodes(source):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{source} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for package, layer, *_ in ([*name.split("."), "__init__"] for name in names):
            if package == "meshfield" and layer != "__version__":
                yield layer if layer in MAY_IMPORT else "__init__"


def test_imports_run_one_way():
    upward = [
        f"{source.relative_to(ROOT)} imports {layer}"
        for source in SOURCES
        for layer in imported_layers(source)
        if layer not in MAY_IMPORT[layer_of(source)] | {layer_of(source)}
    ]
    assert upward == []


def test_only_the_command_prints():
    printing = [
        source.name
        for source in SOURCES
        for node in nodes(source)
        if layer_of(source) != "cli" and isinstance(node, ast.Name) and node.id == "print"
    ]
    assert printing == []


@pytest.mark.parametrize("arguments", [["--help"], ["simulate", "--help"]], ids=" ".join)
def test_help_loads_nothing_heavy(arguments):
    script = (
        f"import sys; from meshfield.cli.main import run; assert run({arguments}) == 0; "
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    heavy = {
        "numpy",
        "numba",
        "scipy",
        "meshio",
        "trimesh",
        "PIL",
        "rich",
        "pydantic",
        "distributed",
    }
    assert heavy & set(done.stderr.split()) == set()

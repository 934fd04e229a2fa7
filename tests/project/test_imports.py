"""Only the command prints, and its help starts quickly. import-linter checks the layers."""

import ast
import subprocess
import sys

import pytest
from command import ROOT, SAMPLES

PACKAGE = ROOT / "meshfield"

SOURCES = sorted(PACKAGE.rglob("*.py"))


def layer_of(source):
    return source.relative_to(PACKAGE).parts[0].removesuffix(".py")


def nodes(source):
    return ast.walk(ast.parse(source.read_text(encoding="utf-8")))


@pytest.mark.slow
def test_only_the_command_prints():
    printing = [
        source.name
        for source in SOURCES
        for node in nodes(source)
        if layer_of(source) != "cli" and isinstance(node, ast.Name) and node.id == "print"
    ]
    assert printing == []


@pytest.mark.slow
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
        "matplotlib",
        "rich",
        "pydantic",
        "distributed",
    }
    assert heavy & set(done.stderr.split()) == set()


@pytest.mark.slow
@pytest.mark.parametrize("output", [["-o", "out.vtu"], ["out.vtu"]], ids=" ".join)
def test_a_small_job_loads_only_what_it_uses(output, tmp_path):
    arguments = ["simulate", str(SAMPLES / "torus.ply"), *output[:-1], str(tmp_path / output[-1])]
    script = (
        f"import sys; from meshfield.cli.main import run; assert run({arguments}) == 0; "
        "print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    unused = {"scipy.linalg", "scipy.sparse", "scipy.special", "scipy.spatial", "pydantic"}
    unused |= {"meshio", "trimesh", "PIL", "matplotlib", "rich", "distributed"}
    assert unused & set(done.stderr.split()) == set()

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import meshfield
from meshfield.runtime import compiled
from meshfield.runtime.turns import CAN_TAKE_TURNS, taking_turns

CALLER = """
from meshfield.helper import factor
from meshfield.runtime.compiled import jit

@jit
def inner(x):
    return factor() * x

@jit
def scaled(x):
    return inner(x)
"""
HELPER = """
from meshfield.runtime.compiled import inline

@inline
def factor():
    return {}
"""
PROGRAM = "from meshfield.caller import scaled; print(scaled(1), len(scaled.stats.cache_hits))"
COMPILED, LOADED = ("2 0", ""), ("2 1", "")


@pytest.fixture
def run(tmp_path):
    """Runs a small package. Gives its result with the number of cache hits, and its warnings."""
    package, real = tmp_path / "meshfield", Path(meshfield.__file__).parent
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(real / "runtime", package / "runtime", ignore=ignore)
    shutil.copy(real / "errors.py", package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    (package / "helper.py").write_text(HELPER.format(2))

    def run(first="", **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-W", "always::UserWarning", "-c", first + PROGRAM]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    return run


@pytest.mark.slow
def test_cache_notices_a_changed_helper_in_another_file(run, tmp_path):
    assert (run(), run()) == (COMPILED, LOADED)
    (tmp_path / "meshfield" / "helper.py").write_text(HELPER.format(30))
    assert run() == ("30 0", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern, damage",
    [
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[:100]),
        ("*.nbc", lambda data: data[:200] + bytes(900) + data[1100:]),  # Still a sound pickle.
    ],
    ids=["empty index", "cut short", "zeros in the machine code"],
)
def test_a_damaged_cache_costs_one_compilation(run, tmp_path, pattern, damage):
    run()
    for file in (tmp_path / "cache").rglob(pattern):
        file.write_bytes(damage(file.read_bytes()))
    assert (run(), run()) == (COMPILED, LOADED)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_said_once_and_leaves_no_trap(run):
    out, said = run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); ")
    assert out == "2 0" and said.count("cannot be kept (File too large)") == 1
    assert (run(), run()) == (COMPILED, LOADED)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is Linux's")
def test_having_no_folder_is_said_once(run, tmp_path):
    for blocked in ("cache", "meshfield/__pycache__"):
        (tmp_path / blocked).touch()
    out, said = run(XDG_CACHE_HOME=str(tmp_path / "cache"))
    assert out == "2 0" and said.count("cannot be kept") == 1 and "NUMBA_CACHE_DIR" in said


@pytest.mark.slow
@pytest.mark.skipif(not CAN_TAKE_TURNS, reason="needs locks on files")
def test_processes_that_start_together_compile_once(run):
    with ThreadPoolExecutor() as pool:
        assert sorted(pool.map(run, ["", ""])) == [COMPILED, LOADED]


def test_a_lock_that_is_stuck_or_cannot_be_made_stops_nothing(tmp_path):
    with taking_turns(tmp_path / "lock"), taking_turns(tmp_path / "lock", patience=0.05):
        pass
    with taking_turns(tmp_path / "missing" / "lock"):
        pass


@pytest.mark.slow
def test_starting_without_blas_leaves_it_for_later(run):
    first = (
        "import sys; from meshfield.runtime.compiled import start_without_blas; "
        "start_without_blas(); assert 'scipy.linalg' not in sys.modules; "
        "import numba, numpy; assert numba.njit(lambda x: x @ x)(numpy.ones(3)) == 3; "
    )
    assert run(first) == COMPILED


def test_hints_reach_numba_unless_it_does_not_know_them():
    known = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    options = compiled._options(**known, withdrawn=True)
    assert options == known | {"error_model": "numpy", "no_cfunc_wrapper": True}

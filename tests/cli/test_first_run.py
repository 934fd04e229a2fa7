"""A first run shares its compiling with a second process."""

import os
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from command import COMMAND, SAMPLES
from numba.core import event

from meshfield.jobs import rehearsal
from meshfield.runtime.turns import CAN_TAKE_TURNS

pytestmark = pytest.mark.skipif(not CAN_TAKE_TURNS, reason="needs locks on files")

PLACING = "meshfield.noise.placing.patches"


def pretend_to_compile(module, cache_path="cache"):
    function = SimpleNamespace(__module__=module, stats=SimpleNamespace(cache_path=cache_path))
    with event.trigger_event("numba:compile", data={"dispatcher": function}):
        pass


@pytest.fixture
def start(monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", Mock())
    return subprocess.Popen


def test_one_process_starts_and_ends_with_an_interrupted_job(start):
    with pytest.raises(KeyboardInterrupt), rehearsal.second_compiler(2):
        pretend_to_compile(PLACING)
        pretend_to_compile(PLACING)
        raise KeyboardInterrupt
    start.assert_called_once()
    assert [name for name, *_ in start.return_value.method_calls] == ["kill", "wait"]


@pytest.mark.parametrize(
    "threads, module, cache_path",
    [(1, PLACING, "cache"), (2, "meshfield.engines.spectral.sums", "cache"), (2, PLACING, None)],
    ids=["one thread", "no noise points", "no cache"],
)
def test_none_starts_where_it_cannot_help(start, threads, module, cache_path):
    with rehearsal.second_compiler(threads):
        pretend_to_compile(module, cache_path)
    start.assert_not_called()


def test_the_job_goes_on_if_none_can_start(start):
    start.side_effect = BlockingIOError
    with rehearsal.second_compiler(2):
        pretend_to_compile(PLACING)
    start.assert_called_once()


@pytest.mark.slow
def test_a_first_run_compiles_each_function_once_and_writes_what_later_runs_do(tmp_path):
    def run(*command):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run(command, check=True, env=environment)
        return {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nbc")}

    job = [*COMMAND, "simulate", SAMPLES / "torus.ply", "--seed", "1", "--threads", "2", "-o"]
    compiled = run(*job, tmp_path / "first.npy")
    assert run(*job, tmp_path / "later.npy") == compiled
    assert (tmp_path / "first.npy").read_bytes() == (tmp_path / "later.npy").read_bytes()
    assert run(sys.executable, "-c", rehearsal._PROGRAM, *sys.path) == compiled
    # The job would wait for a function that both need, but a second version of one is waste.
    assert [file.name for file in compiled if not file.name.endswith(".1.nbc")] == []

"""The plugins' client against the real ``meshfield serve``, and against a faulty one."""

import json
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from host_cases import quad_tube
from hosting import MOCK

import meshfield as mf
from meshfield.server.messages import read_message, write_message

SERVE = [sys.executable, "-m", "meshfield", "serve"]
QUICK = {"bandwidth": 0.8, "seed": 1, "engine": "direct"}
ENDLESS = QUICK | {"standardize": "ensemble", "ensemble_size": 2**20}


@pytest.fixture
def engine(plugin):
    engine = plugin.client.Engine()
    yield engine
    engine.close()


@pytest.mark.slow
def test_an_engine_that_ignores_a_part_is_not_believed(plugin, engine, tube_request):
    request = tube_request(QUICK)
    plugin.request.add_part(request, "time")
    with pytest.raises(plugin.command.PluginError, match="older than this plugin"):
        engine.submit(request, f"{MOCK} older").result()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_one_process_outlives_an_error_and_a_cancel(plugin, engine, tube_request, monkeypatch):
    monkeypatch.setattr(plugin.client, "CANCEL_SECONDS", 120)
    expected = mf.simulate(quad_tube(), mf.Bernstein(0.8), seed=1, engine=mf.Direct())
    engine.submit(tube_request(QUICK)).result()
    pid = engine.pid
    with pytest.raises(plugin.command.PluginError, match="--std must be"):
        engine.submit(tube_request({"std": -1})).result()
    run = engine.submit(tube_request(ENDLESS))
    until(lambda: 0 < run.fraction < 1 or run.wait(0))
    assert not run.wait(0)
    run.cancel()
    with pytest.raises(plugin.client.Cancelled):
        run.result()
    header, arrays = engine.submit(tube_request(QUICK)).result()
    np.testing.assert_array_equal(arrays["values"], expected)
    assert header["reused"] and engine.pid == pid
    if sys.platform == "linux":
        assert not any("socket" in os.readlink(fd) for fd in Path(f"/proc/{pid}/fd").iterdir())


@pytest.mark.slow
def test_the_engine_ends_in_mid_run_when_its_input_closes(tube_request):
    with subprocess.Popen(SERVE, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        try:
            ready = {"protocol": 1, "type": "ready", "meshfield": mf.__version__, "bytes": 0}
            assert read_message(server.stdout).header == ready
            write_message(server.stdin, *tube_request(ENDLESS))
            assert read_message(server.stdout).header["type"] == "progress"
            server.communicate(timeout=60)
            assert server.returncode == 0
        finally:
            server.kill()


@pytest.mark.slow
def test_the_engine_refuses_a_newer_plugin():
    done = subprocess.run(SERVE, input=b'{"protocol": 2}\n', capture_output=True, timeout=120)
    reply = json.loads(done.stdout.splitlines()[-1])
    assert (done.returncode, reply["type"]) == (1, "error")
    assert "protocol 2, but this end speaks 1" in reply["message"]
    assert b"Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("behaviour", "words"),
    [
        ("newer", "Version mismatch: this plugin speaks protocol 1, but .* speaks protocol 2"),
        ("other-program", "(?s)does not answer as meshfield does.*usage: frobnicate"),
        ("crash", r"(?s)ended in mid-run \(status 1\).*Segmentation fault"),
    ],
)
def test_a_faulty_engine_is_explained(plugin, engine, tube_request, behaviour, words):
    with pytest.raises(plugin.command.PluginError, match=words):
        engine.submit(tube_request(QUICK), f"{MOCK} {behaviour}").result()
    assert engine.pid is None


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux signals the thread that wrote")
def test_writing_to_an_engine_that_has_ended_sends_the_host_no_signal(plugin):
    received, others = [], set(threading.enumerate())
    before = signal.signal(signal.SIGPIPE, lambda number, _: received.append(number))
    try:
        process = plugin.client._Process(shlex.split(f"{MOCK} other-program"))
        process.child.wait()
        process.outbox.put(({"type": "cancel"}, {}))
        until(lambda: set(threading.enumerate()) <= others)
    finally:
        signal.signal(signal.SIGPIPE, before)
    assert received == []


def test_a_program_that_never_answers_is_given_up(plugin, engine, tube_request, monkeypatch):
    monkeypatch.setattr(plugin.client, "START_SECONDS", 0.2)
    with pytest.raises(plugin.command.PluginError, match="does not answer"):
        engine.submit(tube_request(QUICK), f"{MOCK} silent").result()
    assert engine.pid is None


def test_an_engine_that_ignores_a_cancel_is_ended(plugin, engine, tube_request, monkeypatch):
    monkeypatch.setattr(plugin.client, "CANCEL_SECONDS", 0.1)
    run = engine.submit(tube_request(QUICK), f"{MOCK} deaf")
    until(lambda: (run.stage, run.fraction) == ("Working", 0.4))
    assert engine.pid
    run.cancel()
    until(lambda: engine.pid is None)


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_a_wrapper_may_print_a_banner(engine, tube_request, tmp_path):
    wrapper = tmp_path / "with space é"
    wrapper.write_text(f'#!/bin/sh\necho Welcome\nexec {MOCK} endless "$@"\n')
    wrapper.chmod(0o755)
    run = engine.submit(tube_request(QUICK), str(wrapper))
    until(lambda: run.stage == "Working" or run.wait(0))
    assert not run.wait(0)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
def test_the_command_is_found_by_setting_variable_record_and_path(plugin, tmp_path, monkeypatch):
    find = plugin.command.find_command
    setting, variable, recorded, on_path = (tmp_path / n for n in ("a b", "c", "d", "meshfield"))
    for path in (setting, variable, recorded, on_path):
        path.touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("MESHFIELD_COMMAND", str(variable))
    monkeypatch.setattr(plugin.command, "RECORDED_COMMAND", [str(recorded)])
    assert find(str(setting)) == [str(setting)]
    assert find(f"{shlex.quote(str(setting))} -m '$(x); y'") == [str(setting), "-m", "$(x); y"]
    assert find() == [str(variable)]
    variable.unlink()
    with pytest.raises(plugin.command.PluginError, match="MESHFIELD_COMMAND is '.*not a program"):
        find()
    monkeypatch.delenv("MESHFIELD_COMMAND")
    assert find() == [str(recorded)]
    recorded.unlink()
    assert find() == [str(on_path)]
    on_path.unlink()
    with pytest.raises(plugin.command.PluginError, match="was not found"):
        find()


def test_the_hosts_library_paths_are_removed_unless_kept(plugin, monkeypatch):
    names = {"PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "NUMBA_NUM_THREADS"}
    monkeypatch.setattr(os, "environ", dict.fromkeys(names, "1"))
    assert plugin.command.child_environment() == {"NUMBA_NUM_THREADS": "1"}
    os.environ["MESHFIELD_KEEP_ENV"] = "PYTHONPATH, LD_LIBRARY_PATH"
    assert names - plugin.command.child_environment().keys() == {"PYTHONHOME"}

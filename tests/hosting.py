"""Start a real host on one of the scripts, with the exported plugins, and collect its results."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
SCRIPTS = PROJECT / "tests" / "hosts" / "scripts"
SYSTEM_PATH = "/usr/bin:/bin"  # Debian's Blender would adopt a virtual environment on PATH.
BLENDER_FLAGS = ["--factory-startup", "--python-exit-code", "1", "-P"]
MOCK = shlex.join([sys.executable, str(PROJECT / "tests" / "mock_engine.py")])
_DEBIAN_PARAVIEW_FIX = "import inspect\ninspect.getargspec = inspect.getfullargspec\n"


def program(name):
    """The path of a host. Where it is absent the test skips, or fails under `make test-hosts`."""
    if name == "bpy":
        path = shutil.which(os.environ.get("MESHFIELD_BPY", PROJECT / ".venv-bpy/bin/python"))
    else:
        path = shutil.which(name)
    if path is None:
        absent = pytest.fail if os.environ.get("MESHFIELD_REQUIRE_HOSTS") else pytest.skip
        absent(f"{name} is not installed: see .ci/install-hosts")
    return str(path)


def on_display(*command):
    # Xvfb would restart when a host closes its first connection, and might refuse the second.
    return [program("xvfb-run"), "-a", "-s", "-screen 0 800x600x24 -noreset", *command]


def run_host(command, folder, job=None, debian_fix=True):
    """Run `command` as a new user who has no meshfield on PATH. Returns its output."""
    (folder / "job.json").write_text(json.dumps({"mock": MOCK, **(job or {})}))
    for name in ("site", "blender"):
        (folder / name).mkdir()
    if debian_fix:
        (folder / "site" / "sitecustomize.py").write_text(_DEBIAN_PARAVIEW_FIX)
    # The engine would fail on this numba, if the host's PYTHONPATH reached it.
    (folder / "site" / "numba.py").write_text("raise ImportError('the host leaks its path')\n")
    environment = {
        **{k: v for k, v in os.environ.items() if k not in ("VIRTUAL_ENV", "MESHFIELD_COMMAND")},
        "PATH": SYSTEM_PATH,
        "PYTHONPATH": f"{folder / 'site'}:{SCRIPTS}",
        "PYTHONDONTWRITEBYTECODE": "1",
        "XDG_CONFIG_HOME": str(folder / "config"),
        "BLENDER_USER_RESOURCES": str(folder / "blender"),
        "HOST_TEST_FOLDER": str(folder),
        "MOCK_ENGINE_LOG": str(folder / "mock.log"),
    }
    with open(folder / "host.log", "w+") as log:
        host = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            status = host.wait(400)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(host.pid, signal.SIGKILL)
    text = (folder / "host.log").read_text(errors="replace")
    assert status == 0, text[-4000:]
    return text


class Results:
    """What a script recorded, by case. A case that raised in the host fails here."""

    def __init__(self, command, folder, job):
        self.folder, self.log = folder, run_host(command, folder, job)
        assert (folder / "results.json").exists(), self.log[-4000:]
        self._cases = json.loads((folder / "results.json").read_text())

    def __getitem__(self, name):
        assert name in self._cases, self.log[-4000:]
        assert "traceback" not in self._cases[name], self._cases[name]["traceback"]
        return self._cases[name]

"""A user's installation runs the main job, away from the checkout and its test packages."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from command import ROOT, SAMPLES

import meshfield as mf

pytestmark = pytest.mark.skipif(
    not os.environ.get("MESHFIELD_TEST_INSTALL"), reason="downloads packages: make test-install"
)


def call(*words):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installation_runs_the_main_job(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        [requirement] = (tmp_path / "dist").glob("meshfield-*.whl")
    call(sys.executable, "-m", "venv", "--without-pip", "env")
    pip = sys.executable, "-m", "pip", "--python", "env/bin/python"
    call(*pip, "install", "--no-compile", requirement)
    shutil.copy(SAMPLES / "torus.ply", tmp_path)

    job = "env/bin/meshfield simulate torus.ply --seed 1 -o a.vtu -o b.ply -o c.obj --preview d.png"
    assert "Compiling" in call(*job.split()).stderr
    assert call(*job.split()).stderr == ""

    expected = mf.simulate("torus.ply", seed=1)
    for name in ("a.vtu", "b.ply", "c.obj"):
        np.testing.assert_allclose(mf.read(name).point_data["field"], expected, atol=1e-4)
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")

    call("env/bin/meshfield", "plugins", "export", "exported")
    assert {"meshfield_paraview.py", "meshfield_blender.zip"} <= set(os.listdir("exported"))

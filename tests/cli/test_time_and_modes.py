"""``--times`` and ``meshfield modes`` give what the Python API does."""

from xml.etree import ElementTree

import numpy as np
import pytest
from command import fails, succeeds
from workbench import field

import meshfield as mf
from meshfield.jobs.simulate import SimulationJob
from meshfield.options.settings import Settings

MODEL = "plate.vtu --covariance exponential --correlation-length 0.3"


def test_a_series_carries_the_times(bench):
    line = f"simulate {MODEL} --seed 2 --times -0.1:0.2:0.1 --time-scale 0.5 --period 4 -o s.pvd"
    succeeds(f"{line} --first 3 -o all.npy")
    steps = ElementTree.parse("s.pvd").findall(".//DataSet")
    times = [float(step.get("timestep")) for step in steps]
    wanted = mf.Simulator(bench, mf.Matern(0.3)).evolve(2, times, 0.5, 4, realization=3)
    assert times == [-0.1, 0, 0.1, 0.2] and np.load("all.npy") == pytest.approx(wanted)
    assert field(steps[3].get("file")) == pytest.approx(wanted[3])
    assert succeeds(f"{line} --first 3 --resume --json").json["computed"] == 0
    assert "--first 3" in fails(2, f"{line} --resume")


@pytest.mark.parametrize("times", ["0:1", "0:1:0", "1:0:1", "0:1:1e-9", "a", "0,inf"])
def test_bad_times(times, bench):
    assert "FROM:TO:STEP" in fails(2, f"simulate {MODEL} -o a.vtu --time-scale 1 --times {times}")


@pytest.mark.slow
def test_modes_are_written_with_their_variances(bench):
    report = succeeds(f"modes {MODEL} --share 80% -o m.vtu -o m.npy --plot m.png --json").json
    modes = mf.Simulator(bench, mf.Matern(0.3)).modes(share=0.8)
    assert report["variances"] == pytest.approx(modes.variances)
    assert np.load("m.npy") == pytest.approx(modes.shapes, abs=1e-6)
    assert field("m.vtu", "mode_0001") == pytest.approx(modes.shapes[1], abs=1e-6)
    assert succeeds("info m.vtu --json").json["metadata"]["variances"] == report["variances"]
    assert "--count" in fails(2, f"modes {MODEL} -o m.vtu")


@pytest.mark.parametrize(
    ("options", "counted"),
    [({"times": "0,1,2", "time_scale": 1}, "3 frames"), ({"realizations": 3}, "3 realizations")],
)
def test_the_progress_names_what_it_counts(bench, options, counted):
    model = {"covariance": "exponential", "correlation_length": 0.3, "seed": 1}
    job, stages = SimulationJob("plate.vtu", ["a.npy"], Settings.from_mapping(model | options)), []
    job.run(lambda stage, _: stages.append(stage))
    assert {stage for stage in stages if stage.startswith("3 ")} == {counted}

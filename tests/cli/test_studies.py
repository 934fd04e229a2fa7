"""``meshfield run``, and the study that ``info --study`` prints."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from command import fails, meshfield, succeeds
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from workbench import field, plate

import meshfield as mf

HEAD = 'version = 1\nmesh = "plate.vtu"\noutput = "out.vtu"\nseed = 3\n'
MODEL = 'covariance = "exponential"\ncorrelation-length = 0.4\nwaves = 32\n'
TWO = '[variables.a]\n[variables."b.é"]\non = "cells"\ncorrelation_length = 0.5\nmean = 2\n'


def sim(mesh, length=0.4, **options):
    return mf.Simulator(mesh, mf.Matern(length), engine=mf.Spectral(32), **options)


def write(text, name="s.toml"):
    Path(name).write_text(text, encoding="utf-8")
    return f"run {name}"


def deck(mesh):
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(mesh.vertices, 1))
    quads = enumerate(mesh.polygons.corners.reshape(-1, 4) + 1, 1)
    elements = "".join(f"{n}, {', '.join(map(str, quad))}\n" for n, quad in quads)
    return (
        f"*NODE\n{nodes}*ELEMENT, TYPE=S4, ELSET=ALL\n{elements}*MATERIAL, NAME=STEEL\n"
        "*ELASTIC\n210000, 0.3\n*SHELL SECTION, ELSET=ALL, MATERIAL=STEEL\n0.01\n"
    )


@pytest.mark.slow
def test_one_command_writes_imperfection_thickness_and_modulus(bench):
    os.mkdir("work")
    Path("work/shell.inp").write_text(deck(mesh := plate(4)))
    run = write(
        f'mesh = "shell.inp"\noutput = ["r_{{i}}.inp", "all.zarr"]\nseed = 3\nrealizations = 2\n'
        f"{MODEL}[variables.w]\ndisplace = true\nstd = 0.01\n"
        '[variables.t]\nassign = "thickness"\nmean = 0.02\nstd = 0.002\n'
        '[variables.e]\nassign = "modulus"\nmean = 7e4\nstd = 7e3\ndistribution = "lognormal"\n'
        "[correlation]\nt.e = 0.6\nt.w = -0.3\n",
        "work/s.toml",
    )
    succeeds(run)
    variables = {
        "w": sim(mesh, std=0.01),
        "t": sim(mesh, mean=0.02, std=0.002, on="cells"),
        "e": sim(mesh, mean=7e4, std=7e3, distribution="lognormal", on="cells"),
    }
    wanted = mf.Joint(variables, [[1, -0.3, 0], [-0.3, 1, 0.6], [0, 0.6, 1]]).sample(3, 3)
    assert succeeds(f"{run} -n 3 --resume --json").json["realizations"] == 3
    text = Path("work/r_0001.inp").read_text()
    for name, keyword in (("t", "SHELL SECTION"), ("e", "ELASTIC")):
        written = np.array(re.findall(rf"(?i)\*{keyword}.*\n([\d.e+-]+)", text), float)
        assert np.abs(written / wanted[name][1][:, None] - 1).min(axis=1).max() < 1e-4
    assert mf.read("work/r_0001.inp").vertices[:, 2] == pytest.approx(wanted["w"][1], abs=1e-7)
    assert pytest.importorskip("zarr").open("work/all.zarr")["e"][:] == pytest.approx(wanted["e"])
    write(succeeds("info work/r_0001.inp --study").out)
    succeeds("run s.toml --mesh work/shell.inp")
    assert Path("r_0001_again.inp").read_text() == text


def test_a_summary_has_each_variable(bench):
    succeeds(write(f"{HEAD}{MODEL}correlation = 0.5\nrealizations = 4\nsummary = true\n{TWO}"))
    both = {"a": sim(bench), "b.é": sim(bench, 0.5, on="cells", mean=2)}
    for name, values in mf.Joint(both, 0.5).sample(3, 4).items():
        assert field("out.vtu", f"{name}_mean") == pytest.approx(values.mean(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "simulate plate.vtu -o out.vtu --engine direct -b 30% --weights 1,2 "
        " --first 4 --name 'a \"b\" \\ 😀'",
        "simulate plate.vtu -o out.vtu --structure .5:spherical:1 --structure .5:matern:1:inf -n 2",
        "simulate plate.vtu -o out.vtu --term 1,1:6 --engine direct -b 1 -n 3 --summary --exceed 1",
        "simulate plate.vtu -o out.vtu --covariance matern --times 0:1:1 --time-scale 2 --first 2",
        "run two.toml --first 2",
    ],
)
def test_a_record_is_a_study_that_repeats_it(line, bench):
    write(f"{HEAD}{MODEL}correlation = [[1, 0.5], [0.5, 1]]\n{TWO}", "two.toml")
    succeeds(line)
    run = write(succeeds("info out.vtu --study").out)
    assert "--mesh" in fails(2, run) and "checksums" in fails(2, f"{run} --mesh out.vtu")
    succeeds(f"{run} --mesh plate.vtu")
    assert Path("out_again.vtu").read_bytes().count(b"<DataArray") > 4
    first, again = mf.read("out.vtu"), mf.read("out_again.vtu")
    for name, values in (first.point_data | first.cell_data).items():
        assert np.array_equal(values, (again.point_data | again.cell_data)[name])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bandwith = 1", "Did you mean 'bandwidth'"),
        ("outputs = 1", "Did you mean 'output'"),
        ("[variables.a]\nstdd = 1", "[variables.a] of s.toml: There is no key 'stdd'"),
        ("[variables.a]\nseed = 1", "whole run"),
        ("[variables.a]\nstd = -1", "[variables.a] of s.toml: --std must be"),
        (f"{TWO}[correlation]\naa.b = 1", "There is no variable"),
        (f"{TWO}[correlation]\na = 1", "Write a correlation as"),
        (f"correlation = [1, 2]\n{TWO}", "2 rows"),
        ("correlation = 0.5", "two variables"),
        ("displace = true\n[variables.a]\n[variables.b]", "Both a and b displace"),
        ("name = [1]", "takes what its option does"),
        ("variables = 3", "table of its own"),
    ],
)
def test_mistakes_are_named(text, message, bench):
    assert message in fails(2, write(HEAD + text))


def test_other_files_are_refused(bench):
    assert "version 1, not 2" in fails(2, write("version = 2\nfuture = 1"))
    assert "quotes" in fails(1, write("bandwidth = 5%")) and "TOML" in fails(1, "run plate.vtu")
    assert "no record" in fails(1, "info plate.vtu --study")


VALUES = ["1", "-1", '"a"', "true", "[]", "[[1]]", '["a", 1]', "{a = 1}", "nan", "2020-01-01", '""']
KEYS = [
    "std",
    "times",
    "term",
    "structure",
    "correlation",
    "region",
    "data",
    "checksums",
    "stretch",
]


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(key=st.sampled_from(KEYS), value=st.sampled_from(VALUES))
def test_no_value_gives_a_traceback(key, value, bench):
    outcome = meshfield(write(f'mesh = "none.vtu"\noutput = "o.vtu"\n{key} = {value}\n{TWO}'))
    assert outcome.status in (1, 2) and "unexpectedly" not in outcome.err


@pytest.mark.parametrize(
    "table", ["correlation", "correlation.a", "checksums", "variables", "variables.c"]
)
@pytest.mark.parametrize(
    "line", ["seed = 1", 'mesh = "plate.vtu"', 'output = ["a.vtu"]', "version = 1", "threads = 1"]
)
def test_a_key_of_the_run_below_a_header_is_sent_to_the_top(bench, table, line):
    message = fails(2, write(f"[variables.a]\n[variables.b]\n[{table}]\n{line}\n"))
    assert f"{line.split()[0]} stands below [{table}]" in message
    assert "move it above the first table" in message


@pytest.mark.parametrize("table", ["correlation", "checksums", "variables"])
def test_an_option_of_a_variable_below_another_header_has_two_places(bench, table):
    message = fails(2, write(f"{HEAD}{TWO}[{table}]\ncorrelation-length = 0.3\n"))
    assert f"below [{table}]" in message and "or into the table of a variable" in message


def test_variables_may_have_the_names_of_keys(bench):
    tables = "[variables.seed]\n[variables.mesh]\n[correlation]\nseed.mesh = 0.5\n"
    succeeds(write(HEAD + MODEL + tables))
    assert {"seed", "mesh"} <= set(mf.read("out.vtu").point_data)

"""The hosts with their windows open, on a virtual display."""

import pytest
from host_cases import assert_equal, field_of, quad_tube
from hosting import BLENDER_FLAGS, SCRIPTS, Results, on_display, program

import meshfield as mf


@pytest.fixture(scope="module")
def blender_window(tmp_path_factory, job):
    flags = ["--enable-event-simulate", *BLENDER_FLAGS, SCRIPTS / "in_blender_window.py"]
    return Results(on_display(program("blender"), *flags), tmp_path_factory.mktemp("window"), job)


@pytest.fixture(scope="module")
def paraview_window(tmp_path_factory, job):
    program("xdotool")
    plugins = f"PV_PLUGIN_PATH={job['paraview_plugin'].rpartition('/')[0]}"
    flags = ["--disable-registry", "--script", SCRIPTS / "in_paraview_window.py"]
    command = on_display("env", plugins, program("paraview"), *flags)
    return Results(command, tmp_path_factory.mktemp("window"), job)


def expected(seed, **keywords):
    return mf.simulate(quad_tube(), mf.Bernstein(0.8), seed=seed, **keywords)


def test_blenders_button_runs_the_sidebars_settings_and_shows_the_colours(blender_window):
    found = blender_window["simulated"]
    assert blender_window["status"]["first"] == ["RUNNING_MODAL"]
    assert_equal(field_of(found), expected(1, std=0.05))
    assert "field_color" in found["point_data"]
    assert blender_window["shading"]["color"] == "VERTEX"


def test_undo_takes_everything_back_and_redo_restores_it(blender_window):
    assert blender_window["undone"] == blender_window["start"]
    assert blender_window["redone"] == blender_window["simulated"]


def test_the_redo_panel_runs_again_with_a_changed_seed(blender_window):
    assert_equal(field_of(blender_window["adjusted"]), expected(3, std=0.05))
    assert blender_window["adjusted"]["seed"] == 3


def test_undo_works_in_edit_mode(blender_window):
    assert blender_window["still editing"]["mode"] == "EDIT"
    assert "second" in blender_window["still editing"]["point_data"]
    assert blender_window["undone in edit mode"] == blender_window["adjusted"]


def test_esc_cancels_and_leaves_the_mesh(blender_window):
    assert blender_window["engine got"]["messages"] == ["simulate", "cancel"]
    assert blender_window["cancelled"] == blender_window["undone in edit mode"]


def test_blenders_panels_draw_without_an_error(blender_window):
    assert not any(word in blender_window.log for word in ("Traceback", "rna_uiItem"))


def test_paraview_colours_by_the_field_at_once(paraview_window):
    found = paraview_window["shown"]
    assert found["colour"] == ["POINTS", "field"]
    assert_equal(found["range"], [expected(0).min(), expected(0).max()])


def test_holding_ctrl_and_shift_cancels_in_paraview(paraview_window):
    found = paraview_window["cancelled"]
    assert "Working (hold Ctrl+Shift to cancel)" in found["texts"]
    assert len(found["texts"]) < 1200
    assert found["arrays"] == ["Normals"]

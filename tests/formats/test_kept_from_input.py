"""What an input has survives a command: its other files, its normals and its groups' numbers."""

import subprocess
import sys

import numpy as np
import pytest
from mesh_files import read_with_vtk

import meshfield as mf
from meshfield.errors import FileError, SettingError
from meshfield.formats.conversion import convert_file

pytestmark = pytest.mark.filterwarnings("ignore::meshfield.errors.MeshfieldWarning")

SQUARE = mf.Surface([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2], [0, 2, 3]])
LISTS = {
    "a.pvtu": '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><Piece Source="p.vtu"/>'
    "</PUnstructuredGrid></VTKFile>",
    "a.vtm": '<VTKFile type="vtkMultiBlockDataSet"><vtkMultiBlockDataSet><DataSet file="p.vtu"/>'
    "</vtkMultiBlockDataSet></VTKFile>",
    "a.pvd": '<VTKFile type="Collection"><Collection><DataSet timestep="0" file="first.vtu"/>'
    '<DataSet timestep="1" file="p.vtu"/></Collection></VTKFile>',
}


def listing(folder, name):
    for piece in ("first.vtu", "p.vtu"):
        mf.write(folder / piece, SQUARE, {piece: np.arange(4.0)})
    (folder / name).write_text(LISTS[name])
    return folder / name


@pytest.mark.parametrize("name", LISTS)
def test_a_piece_or_step_is_replaced_only_by_force(tmp_path, name):
    main, piece = listing(tmp_path, name), tmp_path / "p.vtu"
    before = piece.read_bytes()
    with pytest.raises(SettingError, match=f"part of the input {name}.*--force"):
        convert_file(main, piece)
    assert piece.read_bytes() == before
    convert_file(main, piece, force=True, ascii=True)
    assert piece.read_bytes() != before


@pytest.mark.slow
@pytest.mark.parametrize("output", ["p.vtu", "a.pvd"])
def test_simulate_keeps_a_series(tmp_path, output):
    main, target = listing(tmp_path, "a.pvd"), tmp_path / output
    before = target.read_bytes()
    words = ["simulate", str(main), "--bandwidth", "1", "-o", str(target)]
    result = subprocess.run([sys.executable, "-m", "meshfield", *words], capture_output=True)
    assert result.returncode and b"--force" in result.stderr
    assert target.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    ["simulate a.pvtu --at other/p.ply -b 1 -o p.vtu", "convert other/p.ply a.pvtu -o {name}.vtu"],
)
def test_a_piece_is_kept_from_the_output_of_another_mesh(tmp_path, words):
    listing(tmp_path, "a.pvtu")
    (tmp_path / "other").mkdir()
    mf.write(tmp_path / "other/p.ply", SQUARE)
    before = (tmp_path / "p.vtu").read_bytes()
    command = [sys.executable, "-m", "meshfield", *words.split()]
    result = subprocess.run(command, capture_output=True, cwd=tmp_path)
    assert result.returncode and b"part of the input a.pvtu" in result.stderr
    assert (tmp_path / "p.vtu").read_bytes() == before


def test_an_include_is_kept(tmp_path):
    (tmp_path / "nodes.inp").write_text("*Node\n1,0,0\n2,1,0\n3,0,1\n")
    (tmp_path / "a.inp").write_text("*Include, input=nodes.inp\n*Element, type=S3\n1,1,2,3\n")
    with pytest.raises(SettingError, match="part of the input"):
        convert_file(tmp_path / "a.inp", tmp_path / "nodes.inp")


def test_a_file_beside_the_output_does_not_replace_the_arrays_of_the_input(tmp_path):
    pytest.importorskip("h5py")
    mf.write(tmp_path / "a.xdmf", SQUARE, {"t": np.arange(4.0)})
    convert_file(tmp_path / "a.xdmf", tmp_path / "a.xdmf")
    (tmp_path / "a.xdmf").rename(tmp_path / "old.xdmf")
    with pytest.raises(SettingError, match=r"a\.xdmf\.h5 is a part"):
        convert_file(tmp_path / "old.xdmf", tmp_path / "a.xdmf")
    assert not (tmp_path / "a.xdmf").exists()


def test_a_neighbour_that_is_no_part_can_be_replaced(tmp_path):
    for name in ("a.xml", "a_new.xml"):
        mf.write(tmp_path / name, SQUARE)
    assert convert_file(tmp_path / "a.xml", tmp_path / "a_new.xml").source.companions == []


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("suffix", [".vtp", ".vtk", None])
def test_marked_normals_turn_and_stay_marked(tmp_path, suffix, on_cells):
    pyvista = pytest.importorskip("pyvista")
    plane = pyvista.Plane(i_resolution=1, j_resolution=1)
    plane.clear_data()
    arrays = plane.cell_data if on_cells else plane.point_data
    for name in ("facing", "wind"):
        arrays.set_array(np.tile([0.0, 0, 1], (1 if on_cells else 4, 1)), name)
    arrays.VTKObject.SetActiveNormals("facing")
    if suffix:
        plane.save(plane_path := tmp_path / f"in{suffix}")
    surface = mf.formats.as_surface(plane_path if suffix else plane)
    turned = surface.with_vertices(surface.vertices[:, [2, 0, 1]])
    mf.write(path := tmp_path / f"out{suffix or '.vtu'}", turned)
    data = read_with_vtk(path)
    found = data.GetCellData() if on_cells else data.GetPointData()
    assert found.GetNormals().GetName() == "facing"
    assert found.GetNormals().GetTuple(0) == pytest.approx((1, 0, 0))
    assert found.GetArray("wind").GetTuple(0) == (0, 0, 1)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("between", [".msh", ".vtu"])
def test_overlapping_groups_keep_their_numbers(tmp_path, version, between):
    gmsh = pytest.importorskip("gmsh")

    def groups(path):
        gmsh.clear()
        gmsh.open(str(path))
        model = gmsh.model
        return {
            (tag, model.getPhysicalName(2, tag)): len(
                model.mesh.getNodesForPhysicalGroup(2, tag)[0]
            )
            for _, tag in model.getPhysicalGroups(2)
        }

    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        for faces, tag, name in (([1, 2], 1, "inlet"), ([2, 3], 7, "wall"), ([1], 20, "probe")):
            gmsh.model.addPhysicalGroup(2, faces, tag, name)
        gmsh.option.setNumber("Mesh.MeshSizeMin", 1)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "a.msh"))
        convert_file(tmp_path / "a.msh", tmp_path / f"b{between}", whole=True)
        convert_file(tmp_path / f"b{between}", tmp_path / "c.msh", whole=True)
        found = groups(tmp_path / "c.msh")
        assert set(found) == {(1, "inlet"), (7, "wall"), (20, "probe")}
        if version > 4:
            assert found == groups(tmp_path / "a.msh")
    finally:
        gmsh.finalize()


def test_su2_of_a_higher_order_gets_its_cure(tmp_path):
    (tmp_path / "a.su2").write_text("NDIME= 2\nNELEM= 1\n22 0 1 2 3 4 5 0\n")
    with pytest.raises(FileError, match=r"line 3 .* order 1"):
        mf.read(tmp_path / "a.su2")

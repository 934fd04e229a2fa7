"""Forms that each format's specification allows, and meshes from other libraries."""

import base64
import json
import struct

import meshio
import numpy as np
import pytest
import trimesh
from mesh_files import enclosed_volume, faces_of, read_text

import meshfield as mf
from meshfield.formats import as_surface

CORNERS = "v 0 0 0\nv 3 0 0\nv 3 2 0\nv 0 2 0\n"
XYZ = np.array([[0, 0, 0], [3, 0, 0], [3, 2, 0], [0, 2, 0]], float)
XYZ_TEXT = CORNERS.replace("v ", "")
TETRA = meshio.Mesh(np.vstack([np.eye(3), [0, 0, 0]]), [("tetra", np.array([[3, 0, 1, 2]]))])

RECTANGLES = {
    "mixed corners.obj": CORNERS + "vt 0 0\nvn 0 0 1\nf 1/1/1 2//1 3/1\nf 1 3/ 4//",
    "indents.obj": "  " + CORNERS.replace("\n", " # c\n\t ") + "f 1 2 3 4 # quad\nl 1 2\nf 1 2\n",
    "weights.obj": CORNERS.replace("\n", " 1.0\n") + "vn -1.#IND00 nan 0\nf 1//1 2//1 3//1 4//1",
    "exponents.obj": "v 0 0 0\nv +3. 0 0\nv 3E0 2D0 0\nv .0 20e-1 -0\nf 1 \\\n2 \\\n3 4\n",
    "glued counts.off": "OFF4 1 0\n" + XYZ_TEXT + "4 0 1 2 3\n",
    "comments.off": "# c\nOFF # c\n\n4 1 4\n# c\n" + XYZ_TEXT + "\n4 0 1 2 3 0.5 0.5 0.5 1\n",
    "no header.off": "4 1 0\n" + XYZ_TEXT + "4 0 1 2 3",
    "flat.off": "nOFF\n2\n4 1 0\n0 0\n3 0\n3 2\n0 2\n4 0 1 2 3",
    "everything.off": "STCNOFF\n4 1 0\n"
    + XYZ_TEXT.replace("\n", " 0 0 1 9 9 9 255 0 1\n")
    + "4 0 1 2 3",
    "geomview.off": b"OFF BINARY\n"
    + struct.pack(">3i12f6i3f", 4, 1, 0, *XYZ.flat, 4, 0, 1, 2, 3, 3, 1, 0, 0),
    "one line.stl": "SOLID a FACET NORMAL 0 0 1 OUTER LOOP "
    + CORNERS.replace("v", "VERTEX").replace("\n", " ")
    + "ENDLOOP ENDFACET ENDSOLID vertex_test",
    "big-endian.ply": b"ply\r\nformat binary_big_endian 1.0\r\nelement face 2\r\n"
    b"property short a\r\n"
    b"property list uint16 uint32 vertex_indices\r\nproperty list uint8 float32 b\r\n"
    b"element vertex 4\r\nproperty float64 y\r\nproperty float64 x\r\nend_header\r\n"
    + struct.pack(">hH3IBfhH3IB8d", 1, 3, 0, 1, 2, 1, 0.5, 2, 3, 0, 2, 3, 0, *XYZ[:, 1::-1].flat),
    "loose.mesh": "MeshVersionFormatted 2\nDimension 2 # c\nVertices 4\n0 0 1 3 0 1 3 2 1 0 2 1\n"
    "Corners\n1\n1\nQuadrilaterals\n1\n1 2 3 4 7\nEnd\n",
    "version 4.0.msh": "$MeshFormat\n4 0 8\n$EndMeshFormat\n$Nodes\n1 4\n1 2 0 4\n1 0 0 0\n"
    "2 3 0 0\n30 3 2 0\n4000000 0 2 0\n$EndNodes\n"
    "$Elements\n1 1\n1 2 3 1\n9 1 2 30 4000000\n$EndElements\n",
    "two groups.msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 3 0 0\n3 3 2 0\n"
    "4 0 2 0\n$EndNodes\n$Elements\n2\n1 3 2 1 1 1 2 3 4\n2 3 2 2 1 1 2 3 4\n$EndElements\n",
    "values on the line.vtk": "# vtk DataFile Version 3.0\nx\nASCII\nDATASET POLYDATA\n"
    f"POINTS 4 float {XYZ_TEXT}POLYGONS 1 5 4 0 1 2 3\n",
    "no continuation.bdf": "GRID*,1,,0.,0.\nGRID*,2,,3.,0.\nGRID*,3,,3.,2.\nGRID,4,,,2.\n"
    "CQUAD4,1,,1,2,3,4\n",
    "rectilinear.vtk": "# vtk DataFile Version 2.0\n\nascii\ndataset rectilinear_grid\n"
    "dimensions 2 2 1\nx_coordinates 2 int\n0 3\ny_coordinates 2 float\n0 2\n"
    "z_coordinates 1 float\n0\n",
}


@pytest.mark.parametrize("name", RECTANGLES)
def test_a_rectangle_in_many_spellings(tmp_path, name):
    surface = read_text(tmp_path, name, RECTANGLES[name])
    assert (len(surface.vertices), len(surface.triangles), surface.area) == (4, 2, 6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh"}),
        ("a.msh", {"file_format": "gmsh22"}),
        ("a.meshb", {}),
        ("a.mesh", {}),
        ("a.xdmf", {}),
        ("a.xdmf", {"data_format": "XML"}),
        ("a.inp", {}),
        ("a.bdf", {}),
        ("a.mdpa", {}),
        ("a.vol.gz", {}),
        ("a.dat", {}),
    ],
)
def test_what_meshio_writes(tmp_path, name, options):
    meshio.write(tmp_path / name, TETRA, **options)
    surface = mf.read(tmp_path / name)
    assert enclosed_volume(surface) == pytest.approx(1 / 6)
    np.testing.assert_array_equal(surface.vertices, TETRA.points)


@pytest.mark.parametrize("form", ["gmsh", "gmsh22"])
def test_gmsh_views(tmp_path, form):
    mesh = meshio.Mesh(XYZ, [("quad", [[0, 1, 2, 3]])], {"v": XYZ}, {"t": [[0.25]]})
    meshio.write(tmp_path / "a.msh", mesh, file_format=form)
    surface = mf.read(tmp_path / "a.msh")
    np.testing.assert_array_equal(surface.point_data["v"], XYZ)
    assert surface.cell_data["t"].tolist() == [0.25]
    assert surface.point_data["node_id"].tolist() == [1, 2, 3, 4]


def test_an_xdmf_series_gives_its_first_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(XYZ, [("quad", [[0, 1, 2, 3]])])
        for step in (1.0, 2.0):
            writer.write_data(step, point_data={"t": np.full(4, step)})
    assert mf.read("a.xdmf").point_data["t"].tolist() == [1] * 4


def test_gltf_scene_matches_trimesh(tmp_path):
    scene, box = trimesh.Scene(), trimesh.creation.box((1, 2, 3))
    turn = trimesh.transformations.rotation_matrix(0.7, [1, 2, 3], [4, 5, 6])
    scene.add_geometry(box, node_name="parent", transform=turn)
    scene.add_geometry(box, parent_node_name="parent", transform=np.diag([-2.0, 1, 1, 1]))
    surface = read_text(tmp_path, "a.glb", scene.export(file_type="glb"))
    np.testing.assert_allclose(surface.bounds, scene.bounds)
    assert enclosed_volume(surface) == pytest.approx(18)


@pytest.mark.parametrize(("mode", "order"), [(5, [0, 1, 3, 2]), (6, [0, 1, 2, 3])])
def test_gltf_strip_and_fan_with_stride_sparse_values_and_a_rotation(tmp_path, mode, order):
    padded = np.column_stack([XYZ[order], np.ones(4)]).astype("<f4")
    body = bytes(32) + padded[2:].tobytes() + b"\1\0\0\0" + padded[1, :3].tobytes()
    sparse = {"count": 1, "indices": {"bufferView": 1, "componentType": 5121}}
    sparse["values"] = {"bufferView": 1, "byteOffset": 4}
    tree = {
        "nodes": [
            {
                "mesh": 0,
                "rotation": [0, 0, 0.5**0.5, 0.5**0.5],
                "scale": [2, 1, 1],
                "translation": [0, 0, 5],
            }
        ],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": mode}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3", "sparse": sparse}
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 64, "byteStride": 16},
            {"buffer": 0, "byteOffset": 64, "byteLength": 16},
        ],
        "buffers": [{"uri": "data:;base64," + base64.b64encode(body).decode()}],
    }
    surface = read_text(tmp_path, "a.gltf", json.dumps(tree))
    np.testing.assert_allclose(surface.bounds, [[-2, 0, 5], [0, 6, 5]], atol=1e-12)
    assert enclosed_volume(surface) == pytest.approx(12 * 5 / 3)


def test_a_plain_numpy_archive(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", points=XYZ, faces=[[0, 1, 2, 3]], t=np.arange(4))
    assert mf.read(tmp_path / "a.npz").point_data["t"].tolist() == [0, 1, 2, 3]


def test_meshes_of_other_libraries():
    blocks = [("line", [[0, 1]]), ("triangle6", [[0, 1, 2, 3, 3, 3]]), ("polygon", [[0, 1, 2, 3]])]
    surface = as_surface(meshio.Mesh(XYZ[:, :2], blocks, cell_data={"t": [[1], [2], [3]]}))
    assert faces_of(surface) == [[0, 1, 2], [0, 1, 2, 3]]
    assert surface.cell_data["t"].tolist() == [2, 3]
    box = trimesh.creation.box()
    box.visual.vertex_colors = [200, 0, 0]
    assert as_surface(box).point_data["red"].tolist() == [200] * 8
    with pytest.raises(mf.MeshError, match="is not a mesh"):
        as_surface(XYZ)

"""Inside Blender: install the exported zip, make meshes, and read them back."""

import importlib

import bpy
from recording import JOB


def install():
    """Install as a user of this version would. Returns the add-on's module name."""
    if bpy.app.version < (4, 2):
        bpy.ops.preferences.addon_install(filepath=JOB["blender_plugin"])
        bpy.ops.preferences.addon_enable(module="meshfield_blender")
        return "meshfield_blender"
    bpy.ops.extensions.package_install_files(
        filepath=JOB["blender_plugin"], repo="user_default", enable_on_install=True
    )
    return "bl_ext.user_default.meshfield_blender"


def engine_of(package):
    return importlib.import_module(f"{package}.client").ENGINE


def add_mesh(vertices, faces):
    if bpy.context.object and bpy.context.object.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for other in list(bpy.data.objects):
        bpy.data.objects.remove(other)
    mesh = bpy.data.meshes.new("mesh")
    mesh.from_pydata(vertices, [], faces)
    obj = bpy.data.objects.new("mesh", mesh)
    bpy.context.collection.objects.link(obj)
    bpy.context.view_layer.objects.active = obj
    obj.select_set(True)
    return obj


def tube():
    obj = add_mesh(JOB["tube"]["vertices"], JOB["tube"]["faces"])
    for name, kind, field in (("thickness", "FLOAT", "value"), ("fibre", "FLOAT_VECTOR", "vector")):
        attribute = obj.data.attributes.new(name, kind, "POINT")
        for item, value in zip(attribute.data, JOB["tube"][name], strict=True):
            setattr(item, field, value)
    return obj


def describe(obj):
    """An object, read item by item, unlike the add-on."""
    mesh = obj.data
    found = {
        "vertices": [list(vertex.co) for vertex in mesh.vertices],
        "faces": [list(face.vertices) for face in mesh.polygons],
        "point_data": {},
        "cell_data": {},
        "corner_data": {},
        "uv": [list(item.uv) for item in mesh.uv_layers[0].data] if mesh.uv_layers else [],
        "groups": {group.name: [0.0] * len(mesh.vertices) for group in obj.vertex_groups},
        "materials": [material and material.name for material in mesh.materials],
        "shape_keys": {
            key.name: [list(item.co) for item in key.data]
            for key in (mesh.shape_keys.key_blocks if mesh.shape_keys else [])
        },
    }
    for vertex in mesh.vertices:
        for member in vertex.groups:
            found["groups"][obj.vertex_groups[member.group].name][vertex.index] = member.weight
    readers = {
        "FLOAT": lambda item: item.value,
        "FLOAT_VECTOR": lambda item: list(item.vector),
        "BYTE_COLOR": lambda item: list(item.color_srgb),
        "FLOAT_COLOR": lambda item: list(item.color_srgb),
    }
    kinds = {"POINT": "point_data", "FACE": "cell_data", "CORNER": "corner_data"}
    for attribute in mesh.attributes:
        if attribute.data_type in readers and attribute.domain in kinds:
            values = [readers[attribute.data_type](item) for item in attribute.data]
            found[kinds[attribute.domain]][attribute.name] = values
    return found

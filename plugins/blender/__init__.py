"""The Blender add-on: a thin client of the ``meshfield`` command."""

import bpy

from .client import ENGINE
from .panels import PANELS
from .properties import MeshfieldPreferences, MeshfieldSettings
from .simulate import MESHFIELD_OT_simulate

# Blender before 4.2 reads this in place of blender_manifest.toml. The export sets both versions.
bl_info = {
    "name": "Meshfield",
    "description": "Gaussian random fields on any mesh",
    "author": "The meshfield authors",
    "version": (0, 0, 0),
    "blender": (3, 4, 0),
    "location": "3D Viewport > Sidebar > Meshfield",
    "category": "Mesh",
}

_CLASSES = (MeshfieldPreferences, MeshfieldSettings, MESHFIELD_OT_simulate, *PANELS)


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Object.meshfield = bpy.props.PointerProperty(type=MeshfieldSettings)


def unregister() -> None:
    ENGINE.close()
    del bpy.types.Object.meshfield
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)

# blender -b --factory-startup --python-exit-code 1 -P blender_batch.py -- ADD_ON.zip OUTPUT
import sys
from pathlib import Path

import bpy

add_on, output = (Path(word).resolve() for word in sys.argv[sys.argv.index("--") + 1 :])
output.mkdir(exist_ok=True)

bpy.ops.wm.read_homefile(use_factory_startup=True)
if not hasattr(bpy.types.Object, "meshfield"):
    if bpy.app.version >= (4, 2):
        bpy.ops.extensions.package_install_files(
            filepath=str(add_on), repo="user_default", enable_on_install=True
        )
    else:
        bpy.ops.preferences.addon_install(filepath=str(add_on))
        bpy.ops.preferences.addon_enable(module="meshfield_blender")

bpy.data.objects.remove(bpy.data.objects["Cube"])
bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=5, radius=1.6)

scene = bpy.context.scene
scene.render.engine = "CYCLES"  # It needs no display.
scene.cycles.samples, scene.cycles.use_denoising = 8, False
scene.render.resolution_x, scene.render.resolution_y = 320, 180

for seed in (1, 2):
    bpy.ops.meshfield.simulate(bandwidth=0.8, seed=seed, std=0.08, color=True, displace=True)
    scene.render.filepath = str(output / f"rock_{seed}.png")
    bpy.ops.render.render(write_still=True)
bpy.ops.wm.save_as_mainfile(filepath=str(output / "rock.blend"))

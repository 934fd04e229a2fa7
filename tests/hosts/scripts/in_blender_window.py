"""Run by Blender with a window and simulated input: the sidebar's button, undo, redo and Esc."""

import os
import sys
import time

import bpy

sys.path.insert(0, os.path.dirname(__file__))
from blender_setup import describe, install, tube  # noqa: E402
from recording import JOB, mock_log, record  # noqa: E402

bpy.context.preferences.view.show_splash = False
bpy.context.preferences.system.viewport_aa = "OFF"  # Every frame is drawn in software.
PACKAGE = install()


def in_viewport():
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    return bpy.context.temp_override(window=window, area=area, region=area.regions[-1])


def press(key, **modifiers):
    with in_viewport():
        area, window = bpy.context.area, bpy.context.window
    place = {"x": area.x + area.width // 2, "y": area.y + area.height // 2}
    window.event_simulate("MOUSEMOVE", "NOTHING", **place)
    for value in ("PRESS", "RELEASE"):
        window.event_simulate(key, value, **place, **modifiers)
    yield from pause()


def pause():
    yield from range(3)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        yield
    yield from pause()


def mesh_object():
    return bpy.data.objects["mesh"]


def note(name):
    obj = mesh_object()
    record(name, lambda: {**describe(obj), "seed": obj.meshfield.seed, "mode": obj.mode})


def press_simulate(**options):
    with in_viewport():
        return bpy.ops.meshfield.simulate("INVOKE_DEFAULT", True, **options)


def session():
    with in_viewport():
        settings = tube().meshfield
        settings.bandwidth, settings.seed, settings.displace = 0.8, 1, True
        settings.std, settings.vertex_group = 0.05, True
        bpy.ops.ed.undo_push(message="Start")
    note("start")
    status = press_simulate()
    record("status", lambda: {"first": list(status)})
    yield from until(lambda: "field" in mesh_object().data.attributes)
    note("simulated")
    with in_viewport():
        record("shading", lambda: {"color": bpy.context.space_data.shading.color_type})
    yield from press("Z", ctrl=True)
    note("undone")
    yield from press("Z", ctrl=True, shift=True)
    note("redone")

    press_simulate(seed=2)
    yield from until(lambda: mesh_object().meshfield.seed == 2)
    yield from press("F9")  # Draws the redo panel.
    yield from press("ESC")
    with in_viewport():
        bpy.context.active_operator.seed = 3
        bpy.ops.ed.undo_redo()
    yield from pause()
    note("adjusted")

    yield from press("TAB")
    press_simulate(seed=4, name="second")
    yield from until(lambda: mesh_object().meshfield.seed == 4)
    note("still editing")
    yield from press("Z", ctrl=True)
    yield from press("TAB")
    note("undone in edit mode")

    bpy.context.preferences.addons[PACKAGE].preferences.command = JOB["mock"] + " endless"
    press_simulate(seed=5)
    yield from until(lambda: "simulate" in mock_log())
    yield from press("ESC")
    yield from until(lambda: "cancel" in mock_log())
    note("cancelled")
    record("engine got", lambda: {"messages": mock_log()})

    for panel in bpy.types.Panel.__subclasses__():
        if panel.__name__.startswith("MESHFIELD_"):
            with in_viewport():
                bpy.ops.wm.call_panel(name=panel.__name__)
            yield from pause()
            yield from press("ESC")


def step(steps=session()):  # noqa: B008
    try:
        next(steps)
    except StopIteration:
        os._exit(0)
    except Exception:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    return 0.03


bpy.app.timers.register(step, first_interval=0.5, persistent=True)

"""The operator ``bpy.ops.meshfield.simulate``."""

from typing import Any

import bpy

from .client import ENGINE, POLL_SECONDS, Run
from .command import PluginError
from .mesh_input import object_mode, read_mesh, with_painted_ranges
from .mesh_output import check_outputs, write_result
from .panels import draw_for_redo
from .properties import PANEL_OPTIONS, command_setting, declare_options, read_options
from .request import engine_settings, in_host_words, make_request

_NAVIGATION = ("MIDDLEMOUSE", "WHEEL", "TRACKPAD", "MOUSEMOVE", "NDOF")


class MESHFIELD_OT_simulate(bpy.types.Operator):
    """Simulate a Gaussian random field on the active mesh"""

    bl_idname = "meshfield.simulate"
    bl_label = "Simulate Field"
    bl_options = {"REGISTER", "UNDO"}
    # SKIP_SAVE: a script gets the defaults for what it leaves out, not the last call's values.
    __annotations__ = declare_options({"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = context.object
        if obj is None or obj.type != "MESH":
            cls.poll_message_set("Select a mesh object")
            return False
        if obj.library or obj.data.library or obj.data.override_library:
            cls.poll_message_set("The mesh is linked from another file: make it local")
            return False
        return True

    def draw(self, context: Any) -> None:
        draw_for_redo(self.layout, self)

    def execute(self, context: Any) -> set[str]:
        """Run to the end, as scripts and redo need."""
        if not self._start(context):
            return {"CANCELLED"}
        try:
            while not self._run.wait(POLL_SECONDS):
                context.window_manager.progress_update(self._run.fraction)
        except KeyboardInterrupt:
            self._run.cancel()
        return self._finish(context)

    def invoke(self, context: Any, event: Any) -> set[str]:
        """Run from the sidebar's settings, and keep the window alive meanwhile."""
        for key, value in read_options(context.object.meshfield).items():
            if not self.properties.is_property_set(key):
                setattr(self, key, value)
        if bpy.app.background:
            return self.execute(context)
        if not self._start(context):
            return {"CANCELLED"}
        self._timer = context.window_manager.event_timer_add(
            POLL_SECONDS / 2, window=context.window
        )
        self._status = ""
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        run = self._run
        if event.type == "ESC":
            run.cancel()
        if run.wait(0):
            self._stop_watching(context)
            return self._finish(context)
        status = f"Meshfield: {run.stage}, {run.fraction:.0%}. Esc cancels."
        if status != self._status:  # Each change redraws the window.
            self._status = status
            context.window_manager.progress_update(run.fraction)
            context.workspace.status_text_set(status)
        # The view may move, but the mesh must not change under the run.
        return {"PASS_THROUGH" if event.type.startswith(_NAVIGATION) else "RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        """Blender calls this when the window closes or another file loads."""
        self._run.cancel()
        self._stop_watching(context)
        context.window_manager.progress_end()

    def _stop_watching(self, context: Any) -> None:
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)

    def _start(self, context: Any) -> bool:
        self._object_name = context.object.name
        try:
            self._run = _submit(context, read_options(self))
        except PluginError as error:
            self.report({"ERROR"}, in_host_words(str(error)))
            return False
        context.window_manager.progress_begin(0, 1)
        return True

    def _finish(self, context: Any) -> set[str]:
        context.window_manager.progress_end()
        obj = context.object
        try:
            result = self._run.result()
            if obj is None or obj.name != self._object_name:
                raise PluginError("The active object changed during the run: run again.")
            with object_mode(obj):
                warnings = write_result(obj, result)
        except PluginError as error:
            self.report({"WARNING" if self._run.cancelled else "ERROR"}, in_host_words(str(error)))
            return {"CANCELLED"}
        for key in PANEL_OPTIONS:  # The sidebar then shows what made the field.
            setattr(obj.meshfield, key, getattr(self, key))
        if self.color:
            _show_colours(context)
        for warning in warnings:
            self.report({"WARNING"}, in_host_words(warning))
        return {"FINISHED"}


def _submit(context: Any, values: dict[str, Any]) -> Run:
    obj = context.object
    with object_mode(obj):
        context.view_layer.update()  # A script may just have set the scale.
        check_outputs(obj, values)
        mesh = read_mesh(obj, values)
    settings = engine_settings(with_painted_ranges(obj, mesh, values))
    extras = ["scaled"] if values["vertex_group"] else []
    if values["color"]:
        settings["colormap"] = values["colormap"]
        extras.append("colours")
    return ENGINE.submit(make_request(mesh, settings, extras), command_setting(context))


def _show_colours(context: Any) -> None:
    view = context.space_data
    if view and view.type == "VIEW_3D" and view.shading.type == "SOLID":
        view.shading.color_type = "VERTEX"

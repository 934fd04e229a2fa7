"""The ParaView filter Meshfield Random Field: a thin client of the ``meshfield`` command."""

from __future__ import annotations

from typing import Any

from paraview.util.vtkAlgorithm import VTKPythonAlgorithmBase, smdomain, smproperty, smproxy
from vtkmodules.vtkCommonCore import vtkOutputWindow
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkParallelCore import vtkMultiProcessController

from .client import ENGINE, POLL_SECONDS, Run
from .command import PluginError
from .datasets import check_movable, copy_blocks, join_blocks, move_points, write_field
from .keyboard import cancel_keys
from .properties import NO_ARRAY, PANEL_OPTIONS, properties_xml, property_name
from .recorded import RECORDED_VERSION
from .request import arrays_named, engine_settings, in_host_words, make_request

paraview_plugin_name = "meshfield_paraview"
paraview_plugin_version = RECORDED_VERSION

MOST_TIME_STEPS = 1_000_000
_INPUT_ARRAYS = "".join(
    f'<InputArrayDomain name="components_{count}" number_of_components="{count}" optional="1"/>'
    for count in (1, 3)
)
_DESCRIPTION = (
    "<Documentation>Simulate a Gaussian random field on the input's surface.</Documentation>"
)


def _with_setters(cls: type) -> type:
    """Give `cls` the method that each property calls, such as ``SetBandwidth``."""

    def setter(key: str) -> Any:
        return lambda self, *given: self.set_option(key, given if len(given) > 1 else given[0])

    for key in PANEL_OPTIONS:
        setattr(cls, f"Set{property_name(key)}", setter(key))
    return cls


@smproxy.filter(name="MeshfieldRandomField", label="Meshfield Random Field", support_reload=False)
@smproperty.xml(_DESCRIPTION + properties_xml())
@smproperty.input(name="Input")
@smdomain.xml(_INPUT_ARRAYS)
@smdomain.datatype(dataTypes=["vtkDataSet"], composite_data_supported=True)
@_with_setters
class MeshfieldRandomField(VTKPythonAlgorithmBase):
    """Passes its input on, with the field as the active scalars."""

    def __init__(self) -> None:
        # Taking any data object keeps VTK from running the filter block by block.
        super().__init__(inputType="vtkDataObject", outputType="vtkDataObject")
        self._values = {key: option.default for key, option in PANEL_OPTIONS.items()}
        self._warned: list[str] = []

    def set_option(self, key: str, value: Any) -> None:
        if value is None or (PANEL_OPTIONS[key].components and value == NO_ARRAY):
            value = ""
        elif isinstance(PANEL_OPTIONS[key].default, bool):
            value = bool(value)
        if value != self._values[key]:
            self._values[key] = value
            self.Modified()

    def RequestDataObject(self, request: Any, inputs: Any, outputs: Any) -> int:
        source, output = self.GetInputData(inputs, 0, 0), self.GetOutputData(outputs, 0)
        if output is None or output.GetClassName() != source.GetClassName():
            outputs.GetInformationObject(0).Set(vtkDataObject.DATA_OBJECT(), source.NewInstance())
        return 1

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        if self._plays_realizations:
            count, information = self._values["realizations"], outputs.GetInformationObject(0)
            information.Set(Pipeline.TIME_STEPS(), [float(step) for step in range(count)], count)
            information.Set(Pipeline.TIME_RANGE(), [0.0, count - 1.0], 2)
        return 1

    def RequestUpdateExtent(self, request: Any, inputs: Any, outputs: Any) -> int:
        if self._plays_realizations:  # Our times are not the input's, which stays at its first.
            information = inputs[0].GetInformationObject(0)
            if information.Has(Pipeline.TIME_STEPS()):
                first = information.Get(Pipeline.TIME_STEPS(), 0)
                information.Set(Pipeline.UPDATE_TIME_STEP(), first)
            else:
                information.Remove(Pipeline.UPDATE_TIME_STEP())
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        output = self.GetOutputData(outputs, 0)
        blocks = copy_blocks(self.GetInputData(inputs, 0, 0), output)
        step = self._time_step(outputs.GetInformationObject(0))
        if self._plays_realizations:
            output.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), float(step))
        try:
            self._add_field(blocks, step)
        except PluginError as error:
            # Failing the request would empty the output. The mesh passes as it was instead.
            vtkOutputWindow.GetInstance().DisplayErrorText(_line(str(error)))
        return 1

    @property
    def _plays_realizations(self) -> bool:
        return 1 < self._values["realizations"] <= MOST_TIME_STEPS

    def _time_step(self, information: Any) -> int:
        if not (self._plays_realizations and information.Has(Pipeline.UPDATE_TIME_STEP())):
            return 0
        time = information.Get(Pipeline.UPDATE_TIME_STEP())
        return int(min(max(time, 0), self._values["realizations"] - 1))

    def _add_field(self, blocks: list[Any], step: int) -> None:
        values = self._values
        if not 1 <= values["realizations"] <= MOST_TIME_STEPS:
            raise PluginError(f"Realizations must be from 1 to {MOST_TIME_STEPS:,}.")
        processes = vtkMultiProcessController.GetGlobalController()
        if processes and processes.GetNumberOfProcesses() > 1:
            raise PluginError(
                "Each MPI process sees only a piece of the mesh, so the field would have seams. "
                "Run ParaView on one process, or write the field with the meshfield command."
            )
        if values["displace"]:
            check_movable(blocks)
        settings = engine_settings({**values, "first": values["first"] + step})
        request = make_request(join_blocks(blocks, arrays_named(values)), settings, [])
        header, arrays = self._await(ENGINE.submit(request, values["command"])).result()
        write_field(blocks, header["name"], arrays["values"], header["on"] == "cells")
        if "offsets" in arrays:
            move_points(blocks, arrays["offsets"])
        for warning in header["warnings"]:
            if warning not in self._warned:  # Not again at every time step.
                vtkOutputWindow.GetInstance().DisplayWarningText(_line(warning))
        self._warned = header["warnings"]

    def _await(self, run: Run) -> Run:
        keys_held = cancel_keys()
        hint = " (hold Ctrl+Shift to cancel)" if keys_held else ""
        try:
            while not run.wait(POLL_SECONDS):
                self.SetProgressText(run.stage + hint)
                # 0 and 1 mean the whole filter's start and end, and a repeated value shows no text.
                shown = min(max(run.fraction, 0.01), 0.99)
                self.UpdateProgress(shown + 1e-9 * (shown == self.GetProgress()))
                if self.GetAbortExecute() or (keys_held and keys_held()):
                    run.cancel()
        except KeyboardInterrupt:
            run.cancel()
        return run


def _line(message: str) -> str:
    return f"Meshfield Random Field: {in_host_words(message)}\n"

"""Run by ParaView with a window: the filter's panel, its colours, and the keys that cancel."""

import os
import subprocess
import sys
import traceback

from paraview import simple as pv
from recording import JOB, record


def shown():
    random = pv.MeshfieldRandomField(Input=pv.OpenDataFile(JOB["tube_file"]), Bandwidth=0.8)
    display = pv.Show(random)
    pv.Render()
    return {"colour": list(display.ColorArrayName), "range": random.PointData["field"].GetRange()}


def cancelled():
    random = pv.MeshfieldRandomField(Input=pv.Sphere(), Command=JOB["mock"] + " endless")
    algorithm, texts = random.GetClientSideObject(), []

    def hold_keys(*event):
        texts.append(algorithm.GetProgressText())
        if str(texts[-1]).startswith("Working") and texts.count(texts[-1]) == 1:
            subprocess.run(["xdotool", "keydown", "ctrl+shift"], check=True)
        if len(texts) == 1200:  # A minute: the keys have failed.
            algorithm.SetAbortExecute(1)

    algorithm.AddObserver("ProgressEvent", hold_keys)
    random.UpdatePipeline()
    return {"texts": texts, "arrays": list(random.PointData.keys())}


try:
    record("shown", shown)
    record("cancelled", cancelled)
except Exception:
    traceback.print_exc(file=sys.__stderr__)
os._exit(0)

# xvfb-run -a -s -noreset pvbatch paraview_batch.py meshfield_paraview.py MESH OUTPUT
import inspect
import sys
from pathlib import Path

from paraview import simple as pv

plugin, mesh, output = (Path(word).resolve() for word in sys.argv[1:])
output.mkdir(exist_ok=True)

inspect.getargspec = inspect.getfullargspec  # Debian 12's ParaView needs this.
pv.LoadPlugin(str(plugin), ns=vars(pv))

surface = pv.OpenDataFile(str(mesh))
field = pv.MeshfieldRandomField(Input=surface, Bandwidth=0.8, Seed=1, Realizations=3)
field.UpdatePipeline()
if "field" not in field.PointData.keys():  # noqa: SIM118
    sys.exit("No field: see the message above.")

pv.SaveData(str(output / "field.vtp"), field, Writetimestepsasfileseries=1)
pv.Show(field).SetScalarBarVisibility(pv.GetActiveView(), True)
pv.Render()
pv.SaveScreenshot(str(output / "field.png"), ImageResolution=[640, 480])

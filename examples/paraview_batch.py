"""Count the troubled cells of a front in ParaView. From the project's root:

meshframelets paraview-plugin plugin
PYTHONPATH=plugin/debian pvbatch examples/paraview_batch.py plugin/meshframelets_plugin.py
"""

import sys

from paraview import simple

simple.LoadPlugin(sys.argv[1])
front = simple.OpenDataFile("data/front.vtu")
smoothness = simple.FrameletSmoothness(Input=front, Fields=["u"])
troubled = simple.Threshold(
    Input=smoothness, Scalars=["CELLS", "u_troubled"], LowerThreshold=1, UpperThreshold=1
)
troubled.UpdatePipeline()
print(troubled.GetDataInformation().GetNumberOfCells(), "troubled cells")

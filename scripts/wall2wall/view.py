"""Shows a stored flow in ParaView: its temperature and streamlines, or in 3D its plumes and vortices.

    pvpython view.py flow.xmf [picture.png]
    WALL2WALL_FILE=flow.xmf paraview --script=view.py

It takes a solution file or an extract, its XDMF file, or a branch's series.xmf, and needs nothing but ParaView.
The play button goes through a branch, or through the period of a flow that depends on time.
"""

import os
import sys
from pathlib import Path
from typing import Any

from paraview import simple

STREAMLINES = 16

# The isosurfaces lie this far from the mean temperature, and at this share of the largest Q.
PLUME = 0.25
VORTEX = 0.05


def show_temperature(reader: Any, view: Any) -> None:
    surface = simple.Show(reader, view)
    surface.SetRepresentationType("Surface")
    surface.Ambient, surface.Diffuse = 1.0, 0.0
    simple.ColorBy(surface, ("POINTS", "temperature"))
    ends = (round(end, 12) + 0.0 for end in reader.PointData["temperature"].GetRange())
    simple.GetColorTransferFunction("temperature").RescaleTransferFunction(*ends)
    surface.SetScalarBarVisibility(view, True)


def show_plane(reader: Any, view: Any) -> None:
    show_temperature(reader, view)
    # In two dimensions the contours of psi are the streamlines, exactly. Scaling psi keeps them through a series.
    scaled = simple.PythonCalculator(Input=reader, Expression="psi / max(abs(psi))", ArrayName="level")
    levels = [(2 * i + 1) / STREAMLINES - 1 for i in range(STREAMLINES)]
    lines = simple.Show(simple.Contour(Input=scaled, ContourBy=["POINTS", "level"], Isosurfaces=levels), view)
    lines.ColorArrayName = ["POINTS", ""]
    lines.AmbientColor = lines.DiffuseColor = [0.0, 0.0, 0.0]
    view.InteractionMode, view.OrientationAxesVisibility = "2D", 0
    simple.ResetCamera(view)


def show_volume(reader: Any, view: Any) -> None:
    def paint(source: Any, name: str, level: float, colour: list[float]) -> None:
        surface = simple.Show(simple.Contour(Input=source, ContourBy=["POINTS", name], Isosurfaces=[level]), view)
        surface.ColorArrayName = ["POINTS", ""]
        surface.AmbientColor = surface.DiffuseColor = colour
        surface.Ambient, surface.Diffuse, surface.Specular = 0.15, 0.85, 0.2

    simple.Show(reader, view).SetRepresentationType("Outline")
    paint(reader, "temperature", 0.5 + PLUME, [0.85, 0.2, 0.12])
    paint(reader, "temperature", 0.5 - PLUME, [0.15, 0.35, 0.85])
    # A vortex is where the second invariant Q of the velocity's gradient is large (Hunt, Wray & Moin, 1988).
    gradient = simple.Gradient(Input=reader, ScalarArray=["POINTS", "velocity"], ComputeGradient=0, ComputeQCriterion=1)
    gradient.QCriterionArrayName = "Q"
    scaled = simple.PythonCalculator(Input=gradient, Expression="Q / max(Q)", ArrayName="level")
    paint(scaled, "level", VORTEX, [0.93, 0.93, 0.88])
    view.CameraFocalPoint, view.CameraPosition, view.CameraViewUp = [0, 0, 0], [2.0, -1.3, 0.55], [0, 0, 1]
    simple.ResetCamera(view)


def show_section(reader: Any, view: Any, normal: int) -> None:
    """An extract of a 3D flow that is a single plane, seen along its normal."""
    show_temperature(reader, view)
    view.CameraFocalPoint, view.CameraViewUp = [0, 0, 0], [0, 1, 0] if normal == 2 else [0, 0, 1]
    view.CameraPosition = [[1, 0, 0], [0, -1, 0], [0, 0, 1]][normal]
    simple.ResetCamera(view)


def show(path: Path) -> Any:
    """Builds the pipeline, and returns the view."""
    reader = simple.Xdmf3ReaderS(FileName=[str(path.with_suffix(".xmf").resolve())])
    view = simple.GetActiveViewOrCreate("RenderView")
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    scene.GoToLast()
    reader.UpdatePipeline(scene.AnimationTime)
    bounds = reader.GetDataInformation().GetBounds()
    flat = [axis for axis in range(3) if bounds[2 * axis] == bounds[2 * axis + 1]]
    if not reader.PointData.GetArray("v"):
        show_plane(reader, view)
    elif flat:
        show_section(reader, view, flat[0])
    else:
        show_volume(reader, view)
    return view


def main() -> None:
    named = os.environ.get("WALL2WALL_FILE")
    words = [named] if named else sys.argv[1:]
    if not words or not Path(words[0]).with_suffix(".xmf").is_file():
        sys.exit(f"No XDMF file was found. Usage:\n{__doc__}")
    view = show(Path(words[0]))
    if len(words) > 1:
        simple.SaveScreenshot(words[1], view, ImageResolution=[1200, 900])
    elif named:
        simple.Render(view)
    else:
        simple.Interact(view)


if __name__ in ("__main__", "__vtkconsole__"):
    main()

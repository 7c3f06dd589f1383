"""Shows a stored flow in ParaView, with its temperature and streamlines.

    pvpython view.py flow.xmf [picture.png]
    WALL2WALL_FILE=flow.xmf paraview --script=view.py

It takes a solution file, its XDMF file, or a branch's series.xmf, and needs nothing but ParaView.
"""

import os
import sys
from pathlib import Path
from typing import Any

from paraview import simple

STREAMLINES = 16


def show(path: Path) -> Any:
    """Builds the pipeline, and returns the view."""
    reader = simple.Xdmf3ReaderS(FileName=[str(path.with_suffix(".xmf").resolve())])
    view = simple.GetActiveViewOrCreate("RenderView")
    scene = simple.GetAnimationScene()
    scene.UpdateAnimationUsingDataTimeSteps()
    scene.GoToLast()
    surface = simple.Show(reader, view)
    surface.SetRepresentationType("Surface")
    surface.Ambient, surface.Diffuse = 1.0, 0.0
    simple.ColorBy(surface, ("POINTS", "temperature"))
    simple.GetColorTransferFunction("temperature").RescaleTransferFunction(0.0, 1.0)
    surface.SetScalarBarVisibility(view, True)

    # In two dimensions the contours of psi are the streamlines, exactly. Scaling psi keeps them through a series.
    scaled = simple.PythonCalculator(Input=reader, Expression="psi / max(abs(psi))", ArrayName="level")
    levels = [(2 * i + 1) / STREAMLINES - 1 for i in range(STREAMLINES)]
    lines = simple.Show(simple.Contour(Input=scaled, ContourBy=["POINTS", "level"], Isosurfaces=levels), view)
    lines.ColorArrayName = ["POINTS", ""]
    lines.AmbientColor = lines.DiffuseColor = [0.0, 0.0, 0.0]
    view.InteractionMode, view.OrientationAxesVisibility = "2D", 0
    simple.ResetCamera(view)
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

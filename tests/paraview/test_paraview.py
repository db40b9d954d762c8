"""The output as ParaView's own readers show it. This runs in the Python that has ParaView."""

import itertools
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np
from paraview import simple
from vtkmodules.util.numpy_support import vtk_to_numpy

READERS = {
    "File → Open": simple.OpenDataFile,
    "Xdmf3ReaderT": lambda name: simple.Xdmf3ReaderT(FileName=[name]),
    "legacy": lambda name: simple.XDMFReader(FileNames=[name]),
}
NAMES = [("out", "double"), (" é <1> R&D", "single"), ("a\\b", "double")]
SLOPES = [1, 10, 100]


def run(folder, name, points, precision):
    """With K = 0 and V = 1, u = x + 10y + 100z − t. Returns the XDMF file."""
    axes = len(points)
    initial = "+".join(["x", "10*y", "100*z"][:axes])
    (folder / "job.toml").write_text(f"""
        grid = {{ points = {points}, lower = {[-1, 2, 5][:axes]}, upper = 9, boundary = "open" }}
        equation = {{ initial = "{initial}", kinetic = "0*p", potential = 1 }}
        time.end = 1
        output = {{ frames = 3, fields = ["gradient"], precision = "{precision}" }}
    """)
    command = [os.environ["WEAKKAM"], "run", "job.toml", "--overwrite", "-o", f"{name}.h5"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return str(folder / f"{name}.xdmf").replace("\\", "%5C")


class ParaView(unittest.TestCase):
    def check(self, source, points):
        self.assertEqual(list(source.TimestepValues), [0, 0.5, 1])
        for t in source.TimestepValues:
            source.UpdatePipeline(t)
            mesh = source.GetClientSideObject().GetOutputDataObject(0)
            while mesh.IsA("vtkMultiBlockDataSet"):
                mesh = mesh.GetBlock(0)
            self.assertEqual(list(mesh.GetDimensions()), (points + [1, 1])[:3])
            nodes = np.array([mesh.GetPoint(point) for point in range(mesh.GetNumberOfPoints())])
            expected = {"u": nodes @ SLOPES - t}
            expected |= {
                f"gradient_{axis}": slope for axis, slope in zip("xyz"[: len(points)], SLOPES, strict=False)
            }
            for field, values in expected.items():
                shown = vtk_to_numpy(mesh.GetPointData().GetArray(field))
                np.testing.assert_allclose(shown, values, rtol=1e-6, atol=1e-9)

    def test_every_reader_shows_every_field_at_every_time(self):
        for points, (name, precision) in itertools.product([[5], [5, 4], [5, 4, 3]], NAMES):
            with tempfile.TemporaryDirectory() as folder:
                xdmf = run(Path(folder), name, points, precision)
                for reader, read in READERS.items():
                    with self.subTest(points=points, name=name, reader=reader):
                        self.check(read(xdmf), points)


if __name__ == "__main__":
    unittest.main()

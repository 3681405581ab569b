"""Meshes made by VTK, and files of them in each format that it writes."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from simvalid.fields.mesh._vtk_process import vtk


def through(module, name, data):
    step = vtk(module, name)()
    step.SetInputData(data)
    step.Update()
    return step.GetOutput()


def structured(nodes):
    """From nodes shaped (nz, ny, nx, 3), as hexahedra or quadrilaterals."""
    grid, points = vtk("CommonDataModel", "StructuredGrid")(), vtk("CommonCore", "Points")()
    points.SetData(numpy_to_vtk(nodes.reshape(-1, 3), deep=True))
    grid.SetDimensions(nodes.shape[2::-1])
    grid.SetPoints(points)
    return through("FiltersCore", "AppendFilter", grid)


def box(nx, ny, nz):
    z, y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in (nz, ny, nx)), indexing="ij")
    return np.stack([x, y, z], -1)


def simplices(mesh):
    return through("FiltersGeneral", "DataSetTriangleFilter", mesh)


def nodes_of(mesh):
    return vtk_to_numpy(mesh.GetPoints().GetData())


def centres_of(mesh):
    return nodes_of(through("FiltersCore", "CellCenters", mesh))


def with_arrays(mesh, at_nodes=None, in_cells=None):
    """Each array is a function of the places."""
    for data, arrays, places in (
        (mesh.GetPointData(), at_nodes, nodes_of),
        (mesh.GetCellData(), in_cells, centres_of),
    ):
        for name, function in (arrays or {}).items():
            array = numpy_to_vtk(np.ascontiguousarray(function(places(mesh)), float), deep=True)
            array.SetName(name)
            data.AddArray(array)
    return mesh


def blocks(*meshes):
    whole = vtk("CommonDataModel", "MultiBlockDataSet")()
    for number, mesh in enumerate(meshes):
        whole.SetBlock(number, mesh)
    return whole


WRITERS = {
    ".vtu": ("IOXML", "XMLUnstructuredGridWriter"),
    ".vtm": ("IOXML", "XMLMultiBlockDataWriter"),
    ".vtk": ("IOLegacy", "UnstructuredGridWriter"),
    ".vtkhdf": ("IOHDF", "HDFWriter"),
    ".e": ("IOExodus", "ExodusIIWriter"),
    ".xdmf": ("IOXdmf2", "XdmfWriter"),
    ".case": ("IOParallel", "EnSightWriter"),
}


def write(mesh, path):
    writer = vtk(*WRITERS[path.suffix])()
    writer.SetFileName(str(path))
    if hasattr(mesh, "GetOutputPort"):
        writer.SetInputConnection(mesh.GetOutputPort())
        writer.SetWriteAllTimeSteps(True)
    else:
        writer.SetInputData(
            blocks(mesh) if path.suffix == ".vtm" and mesh.IsA("vtkDataSet") else mesh
        )
    writer.Write()
    if path.suffix == ".case":
        writer.WriteCaseFile(1)
        (path,) = path.parent.glob(f"{path.stem}*.case")
    return path


def write_steps(mesh_at, times, path):
    """As ParaView's collection, or as one file with all the steps."""
    if path.suffix == ".pvd":
        files = [write(mesh_at(t), path.with_name(f"step{k}.vtu")) for k, t in enumerate(times)]
        each = zip(times, files, strict=True)
        lines = "".join(f'<DataSet timestep="{t}" file="{file.name}"/>' for t, file in each)
        path.write_text(f'<VTKFile type="Collection"><Collection>{lines}</Collection></VTKFile>')
        return path
    from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase

    keys = vtk("CommonExecutionModel", "StreamingDemandDrivenPipeline")

    class Steps(VTKPythonAlgorithmBase):
        def RequestInformation(self, request, inputs, outputs):
            outputs.GetInformationObject(0).Set(keys.TIME_STEPS(), times, len(times))
            outputs.GetInformationObject(0).Set(keys.TIME_RANGE(), [times[0], times[-1]], 2)
            return 1

        def RequestData(self, request, inputs, outputs):
            time = outputs.GetInformationObject(0).Get(keys.UPDATE_TIME_STEP())
            data = vtk("CommonDataModel", "DataObject").GetData(outputs)
            data.ShallowCopy(mesh_at(time))
            data.GetInformation().Set(data.DATA_TIME_STEP(), time)
            return 1

    return write(Steps(0, outputType="vtkUnstructuredGrid"), path)

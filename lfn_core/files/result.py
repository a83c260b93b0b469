"""The result file: NetCDF with coordinates, a format version and every setting."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray

from lfn_core.checks import Floats
from lfn_core.grid import Grid

FORMAT_VERSION = 1


def write_result(
    path: Path,
    grid: Grid,
    fields: Mapping[str, tuple[Floats, Mapping[str, Any]]],
    settings: Mapping[str, Any],
) -> None:
    """Write fields, each with its attributes, on the centres of the grid's boxes."""
    dataset = xarray.Dataset(
        {name: (("y", "x"), values, about) for name, (values, about) in fields.items()},
        coords={
            axis: (axis, centres, {"axis": axis.upper(), "long_name": f"{axis} of a box's centre"})
            for axis, centres in (("x", grid.x), ("y", grid.y))
        },
        attrs={"title": "Lagrangian flow network", "format_version": FORMAT_VERSION, **settings},
    )
    encoding: dict[str, dict[str, Any]] = {name: {"zlib": True, "complevel": 1} for name in fields}
    encoding |= {axis: {"_FillValue": None} for axis in "xy"}
    try:
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
    except RuntimeError as error:  # how the NetCDF library reports a full disk
        raise OSError(str(error)) from error

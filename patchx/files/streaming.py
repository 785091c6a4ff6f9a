"""Stream a lazy Dataset into a netCDF file.

On a cluster the workers only compute and this process alone writes. So workers need no shared
disk, and one that dies can neither tear the file nor keep its lock: dask redoes its chunks.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from patchx.labels import progress

_Piece = tuple[str, tuple[slice, ...], Any]


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset of real numbers and text."""
    if all(variable.chunks is None for variable in dataset.variables.values()):
        dataset.to_netcdf(path, engine="netcdf4")
    elif (client := progress.cluster()) is None:
        import dask

        # Worker processes cannot share the file, whichever local scheduler is configured.
        scheduler = (
            "threads"
            if dask.config.get("scheduler", "") in ("processes", "multiprocessing")
            else None
        )
        with (
            progress.local_bar("saving"),
            dask.config.set({"scheduler": scheduler} if scheduler else {}),
        ):
            dataset.to_netcdf(path, engine="netcdf4")
    else:
        _write_from_cluster(dataset.unify_chunks(), path, client)


def _blocks(dataset: xr.Dataset) -> Iterator[list[_Piece]]:
    """For each chunk of the sweep, the pieces of all variables there: they share their work."""
    edges = {dim: np.cumsum((0, *lengths)) for dim, lengths in dataset.chunks.items()}
    for index in np.ndindex(*(len(marks) - 1 for marks in edges.values())):
        place, pieces = dict(zip(edges, index, strict=True)), []
        for name, variable in dataset.variables.items():
            if variable.chunks is not None and not any(
                place[dim] for dim in place if dim not in variable.dims
            ):
                region = tuple(
                    slice(*edges[dim][place[dim] : place[dim] + 2]) for dim in variable.dims
                )
                block = (
                    variable.data.blocks[tuple(place[dim] for dim in variable.dims)]
                    if region
                    else variable.data
                )
                pieces.append((str(name), region, block))
        yield pieces


def _write_from_cluster(dataset: xr.Dataset, path: Path, client: Any) -> None:
    import netCDF4

    # Only real numbers can be written raw; xarray encodes anything else.
    other = [
        name for name, variable in dataset.variables.items() if variable.dtype.kind not in "fiu"
    ]
    dataset = dataset.assign(
        {name: dataset.variables[name].compute() for name in other if name not in dataset.indexes}
    )
    dataset.to_netcdf(path, engine="netcdf4", compute=False)
    total = int(np.prod([len(lengths) for lengths in dataset.chunks.values()]))
    blocks, size = _blocks(dataset), max(2, sum(client.nthreads().values()))

    def submit() -> tuple[int, list[_Piece], list[Any]]:
        batch = list(islice(blocks, size))
        pieces = [piece for block in batch for piece in block]
        return (
            len(batch),
            pieces,
            client.compute([data for _, _, data in pieces], optimize_graph=True),
        )

    with netCDF4.Dataset(path, "r+") as file, progress.bar("saving", total) as bar:
        file.set_auto_maskandscale(False)
        count, pieces, futures = submit()
        while count:
            following = submit()  # keeps the workers busy while this batch is written
            for (name, region, _), future in zip(pieces, futures, strict=True):
                file[name][region or ...] = future.result()
            bar.update(count)
            count, pieces, futures = following

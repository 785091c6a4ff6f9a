"""Progress bars, which show only when work has taken a couple of seconds."""

import sys
from contextlib import AbstractContextManager
from typing import Any

import xarray as xr

from patchx.labels import threads

_PATIENCE = 2.0


def cluster() -> Any:
    """The dask.distributed client that would run a computation now, or None."""
    if "distributed" not in sys.modules:  # dask would import it, which is slow
        return None
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def bar(description: str, total: int, hidden: bool = False) -> Any:
    """A bar to advance by hand."""
    from tqdm import tqdm

    return tqdm(desc=description, total=total, delay=_PATIENCE, unit="task", disable=hidden)


def local_bar(description: str) -> AbstractContextManager[Any]:
    """A bar that follows dask's local schedulers."""
    from tqdm import tqdm
    from tqdm.dask import TqdmCallback

    class Bar(TqdmCallback):
        def _finish(self, *state: Any) -> None:
            if hasattr(self, "pbar"):  # an early interrupt comes before there is one
                super()._finish(*state)

    return Bar(desc=description, tqdm_class=tqdm, delay=_PATIENCE, unit="task")


def compute(result: xr.Dataset, description: str) -> xr.Dataset:
    """Compute a lazy result on whichever scheduler is in force, showing progress."""
    if cluster() is None:
        with local_bar(description), threads.one_blas_thread():
            return result.compute()
    from distributed import as_completed, futures_of

    result = result.persist()
    futures = futures_of(result)
    with bar(description, len(futures)) as shown:
        for _ in as_completed(futures):
            shown.update()
    return result.compute()

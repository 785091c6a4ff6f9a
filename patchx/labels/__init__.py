"""Names, units and the bridge from numpy kernels to xarray and dask."""

import subprocess
import sys
from pathlib import Path

import dask.array
import netCDF4
import numpy as np
import pytest
import xarray as xr

import patchx as px


@pytest.fixture
def path(tmp_path):
    return tmp_path / "résultat 1.nc"


@pytest.mark.parametrize("chunks", [None, {}, {"eps_r": 1}])
def test_round_trip_is_identical_and_can_overwrite_its_source(path, chunks):
    result = px.impedance(px.design(2.4e9, [2.2, 4.4], 1.6e-3))
    result.z_in[0, 0] = complex(1, np.inf)
    result.attrs |= {"checked": True, "by": None, "more": {"gamma": 1j, "boards": ["a", 2]}}
    px.save(result, path)
    loaded = px.load(path, chunks=chunks)
    assert (loaded.s11.chunks is None) == (chunks is None)
    px.save(loaded, path)
    xr.testing.assert_identical(px.load(path), result)


def test_plain_xarray_reads_real_and_imaginary_parts(fr4, path):
    match = px.impedance(fr4)
    px.save(match, path)
    with xr.open_dataset(path) as plain:
        assert np.array_equal(plain.z_in_real + 1j * plain.z_in_imag, match.z_in)
        assert plain.attrs["patchx_format_version"] == 1


def test_the_version_1_sample_opens_whole():
    stored = px.load(Path(__file__).with_name("format_1.nc"))
    assert stored.length == pytest.approx(29.4424e-3, rel=1e-3)  # Bhanuchander's design
    xr.testing.assert_allclose(px.impedance(stored, stored.freq).z_in, stored.z_in)
    assert stored.e_theta.dtype == complex and stored.attrs["checked"] is True


def test_a_failed_save_leaves_the_old_file_and_no_litter(fr4, path):
    px.save(fr4, path)
    broken = dask.array.ones(4, chunks=1).map_blocks(lambda block: 1 // 0, meta=np.ones(0))
    with pytest.raises(ZeroDivisionError):
        px.save(fr4.assign(extra=("n", broken)), path)
    with pytest.raises(ValueError, match="attribute 'thing'"):
        px.save(fr4.assign_attrs(thing=object()), path)
    xr.testing.assert_identical(px.load(path), fr4)
    assert list(path.parent.iterdir()) == [path]


def test_a_killed_save_leaves_the_old_file(fr4, path):
    px.save(fr4, path)
    code = """if True:
        import os, sys, dask.array, numpy, xarray, patchx
        fatal = dask.array.ones(4).map_blocks(lambda block: os._exit(9), meta=numpy.ones(0))
        patchx.save(xarray.Dataset({"a": ("n", fatal)}), sys.argv[1])"""
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == 9
    xr.testing.assert_identical(px.load(path), fr4)


def test_wrong_files_get_a_clear_message(fr4, path):
    px.save(fr4, path)
    whole = path.read_bytes()
    with netCDF4.Dataset(path, "r+") as file:
        file.patchx_format_version = 99
    with pytest.raises(ValueError, match="upgrade patchx"):
        px.load(path)
    for content, message in (
        (whole[: len(whole) // 2], "truncated"),
        (b"", "empty"),
        (b"a,b\n", "not a netCDF"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            px.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path)
    with pytest.raises(ValueError, match="not a patchx archive"):
        px.load(path)

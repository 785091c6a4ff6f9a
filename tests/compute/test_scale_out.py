"""Sweeps on threads and on a real cluster of worker processes."""

import logging
import os

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import patchx as px
from patchx.cli import main


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as made:
        yield made


def everything(chunks=None):
    patch = px.design("5.8 GHz", np.linspace(2, 4, 6), "0.8 mm", chunks=chunks)
    panel = px.steer(px.planar_array(4, 4, "28 mm"), 5.8e9, [0, 20], chunks=chunks and 1)
    beams = px.array_pattern(panel, patch, theta=np.arange(0, 91, 3), phi=np.arange(0, 360, 6))
    return [px.resonance(patch), px.impedance(patch), px.polarisation(beams), px.beam(beams)]


def test_threads_and_a_cluster_equal_the_eager_result(cluster, no_computing, tmp_path):
    with no_computing():
        lazy = everything({"eps_r": 2})
    for eager, waiting in zip(everything(), lazy, strict=True):
        xr.testing.assert_allclose(waiting.compute(scheduler="threads"), eager)
        with Client(cluster):
            px.save(waiting, tmp_path / "sweep.nc")
        xr.testing.assert_allclose(px.load(tmp_path / "sweep.nc"), eager)


def test_no_key_means_two_tasks_while_saving(cluster, tmp_path, caplog):
    """The scheduler only seldom deadlocks on such a key (dask issue 9888), but always logs it."""
    logger = logging.getLogger("distributed.scheduler")  # which does not pass its records up
    logger.addHandler(caplog.handler)
    try:
        with Client(cluster), caplog.at_level("INFO", logger.name):
            px.save(everything({"eps_r": 2})[2], tmp_path / "a.nc")
    finally:
        logger.removeHandler(caplog.handler)
    assert caplog.text and "run_spec" not in caplog.text


@pytest.mark.parametrize(
    "prepare",
    [
        lambda lazy: lazy.persist(),
        lambda lazy: lazy.isel(eps_r=[4, 1]),
        lambda lazy: lazy.isel(eps_r=2),
        lambda lazy: lazy.assign(mean=lazy.vswr.mean(), matched=lazy.vswr < 2),
    ],
    ids=["persisted", "reordered", "one design", "reduced"],
)
def test_a_cluster_saves_an_archive_that_was_worked_on(prepare, cluster, tmp_path):
    eager = px.impedance(px.design("5.8 GHz", np.linspace(2, 4, 6), "0.8 mm"))
    px.save(eager, tmp_path / "first.nc")
    with Client(cluster):
        px.save(
            prepare(px.load(tmp_path / "first.nc", chunks={"eps_r": 1})), tmp_path / "second.nc"
        )
    xr.testing.assert_allclose(px.load(tmp_path / "second.nc"), prepare(eager))


def test_selecting_one_design_computes_one_chunk():
    seen = []

    def watch(block):
        seen.append(block.size)
        return block

    height = dask.array.linspace(0.5e-3, 1e-3, 50, chunks=5).map_blocks(watch, meta=np.empty(0))
    cube = px.array_pattern(
        px.linear_array(4, "28 mm"), px.design(5.8e9, 3, xr.DataArray(height, dims="board"))
    )
    assert not seen
    assert cube.gain.isel(board=17).compute().notnull().all() and seen == [5]


def test_a_killed_worker_does_not_spoil_the_archive(cluster, tmp_path):
    def die_once(block, mark=tmp_path / "died"):
        if block.max() > 0.8e-3 and not mark.exists():
            mark.touch()
            os._exit(1)
        return block

    heights = np.linspace(0.5e-3, 1e-3, 24)
    risky = dask.array.from_array(heights, 2).map_blocks(die_once, meta=np.empty(0))
    with Client(cluster):
        px.save(
            px.pattern(px.design(5.8e9, 3, xr.DataArray(risky, dims="board"))), tmp_path / "cube.nc"
        )
    assert (tmp_path / "died").exists()
    wanted = px.pattern(px.design(5.8e9, 3, xr.DataArray(heights, dims="board")))
    xr.testing.assert_allclose(px.load(tmp_path / "cube.nc"), wanted)


def test_an_array_sweep_too_large_for_memory_is_refused():
    panel = px.steer(px.planar_array(2, 2, "28 mm"), 5.8e9, np.linspace(0, 40, 900), np.arange(360))
    with pytest.raises(MemoryError, match=r"GB.*chunks=\{"):
        px.array_pattern(panel, theta=np.linspace(0, 90, 901))


def test_the_sweep_command(cluster, tmp_path, capsys):
    (tmp_path / "t.csv").write_text("f0 (GHz),eps_r\n2.4,4.4\n5.8,2.2\n")
    ranges = ["--height", "0.8mm:1.6mm:3", "--results", "resonance", "impedance", "pattern"]
    for where in ([], ["--scheduler", cluster.scheduler_address]):
        assert (
            main(["sweep", str(tmp_path / "t.csv"), *ranges, "-o", str(tmp_path / "s.nc"), *where])
            == 0
        )
        saved = px.load(tmp_path / "s.nc").isel(design=1, height=1)
        assert float(saved.length) == pytest.approx(float(px.design(5.8e9, 2.2, 1.2e-3).length))
        assert {"q", "s11", "gain"} <= set(saved)
    assert main(["sweep", "--f0", "1GHz:2GHz", "-o", str(tmp_path / "s.nc")]) == 2
    assert "START:STOP:COUNT" in capsys.readouterr().err

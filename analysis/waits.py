"""Time the solver's longer jobs, each as the first call in a new process. Too slow for CI.

    python analysis/waits.py [--earlier CHECKOUT] [launch] [designs] [checks] [slopes] [tolerance] [large] [cluster]

With a checkout of an earlier release, `launch` and `designs` are timed beside it. See docs/performance.md.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import shapely
import xarray as xr
from gallery_requests import REQUESTS
from shapely.affinity import rotate, translate

import patchx as px

FR4 = {"eps_r": 4.4, "height": 1.6e-3, "tan_delta": 0.02}
BAND = np.linspace(2.2e9, 2.6e9, 201)
EVERYDAY = list(REQUESTS)[:12]


def timed(work, *arguments, **options):
    start, found = time.perf_counter(), work(*arguments, **options)
    return time.perf_counter() - start, found


def apart(work, *arguments, checkout=None):
    """What a function of this script returns in a process of its own, with patchx from any checkout."""
    command = [sys.executable, __file__, "--call", json.dumps([work.__name__, *arguments])]
    paths = {"PYTHONPATH": checkout} if checkout else {}
    ended = subprocess.run(command, env=os.environ | paths, capture_output=True, text=True)
    if ended.returncode:
        raise RuntimeError(ended.stderr[-2000:])
    return json.loads(ended.stdout)


def beside(name, earlier, *call):
    ours = apart(*call)
    gained = (
        f", {apart(*call, checkout=earlier) / ours:.1f} times as fast as before" if earlier else ""
    )
    print(f"{name}: {ours:.1f} s{gained}", flush=True)


def launched(job):
    patch = px.design(2.4e9, **FR4)
    if job == "resonance":
        return timed(px.resonance, patch, model="full-wave")[0]
    return timed(px.impedance, px.to_layout(patch, launch=True), BAND)[0]


def launch(earlier):
    """The default line-fed FR-4 patch on its board."""
    for job in ("resonance", "a sweep with the connector's pads and vias"):
        beside(job, earlier, launched, job)


def requested(name):
    return timed(REQUESTS[name])[0]


def designs(earlier):
    """The first twelve requests of the gallery."""
    for name in EVERYDAY:
        beside(name, earlier, requested, name)


def checked(name):
    from solver_speed import theirs

    seconds, made = timed(REQUESTS[name])
    return seconds, theirs(px.to_layout(made), made.f0.item() * np.array([0.9, 1.1]), 10)


def checks(earlier):
    """The same requests, each beside one check of its result in openEMS. Give both one core."""
    for name in EVERYDAY:
        ours, peer = apart(checked, name)
        print(f"{name}: {ours:.1f} s; openEMS {peer:.0f} s, {peer / ours:.0f} times", flush=True)


def notched(sizes):
    """A patch on a board, with a notch as deep as each size."""
    copper = shapely.box(-0.0143, -0.019, 0.0143, 0.019)
    for x, depth in zip(np.linspace(-0.011, 0.009, len(sizes)), sizes, strict=True):
        copper -= shapely.box(x, 0.019 - depth, x + 0.001, 0.02)
    ports, outline = [{"kind": "probe", "x": -0.007, "y": 0}], shapely.box(-0.03, -0.03, 0.03, 0.03)
    return px.layout([FR4 | {"copper": copper}], ports, outline=outline, f0=2.4e9)


def linearised(count):
    from patchx.compute.describe.layouts import read
    from patchx.synthesis.goals import Goal
    from patchx.synthesis.optimiser import Search

    bounds = {str(number): (1e-3, 3e-3) for number in range(count)}
    search = Search(
        lambda sizes, real: read(notched(sizes.values())).layout,
        bounds,
        (Goal(2.39e9, 2.41e9, 10),),
        2.4e9,
    )
    seconds, (trial,) = timed(search.solve, [dict.fromkeys(bounds, 2e-3)], real=True)
    return timed(search._linearise, trial, False)[0] / seconds


def slopes(earlier):
    """The sensitivities to all of a search's sizes."""
    for count in (2, 4, 8):
        print(f"the slopes of {count} sizes: {apart(linearised, count):.1f} solves", flush=True)


def sampled(number, solved):
    from error_estimates import seeded

    from patchx.compute.describe.layouts import read
    from patchx.geometry.variation import etched
    from patchx.models.solved import Solver

    kind, layout = seeded(0, number)
    one, match = timed(px.impedance, layout)
    freq = match.s11_db.idxmin().item()
    boards = px.tolerance(layout, "2%", "5%", "20 um")
    # The limit that half of them meet is the hardest to judge.
    seconds, found = timed(px.impedance, boards, freq)
    limit = found.return_loss.median().item()
    seconds += timed(px.tolerance_summary, boards, [freq, freq], limit)[0]
    passed = []
    for board in (boards.isel(sample=at) for at in range(solved)):
        antenna = read(board.drop_vars("etch_deviation"))
        antenna = antenna._replace(layout=etched(antenna.layout, board.etch_deviation.item()))
        z_in = Solver().impedance(antenna)(freq)
        passed.append(-20 * np.log10(abs((z_in - 50) / (z_in + 50))) > limit)
    return (
        kind,
        seconds / one,
        np.mean(passed) - (found.return_loss.values.ravel()[:solved] > limit).mean(),
    )


def tolerance(earlier):
    """1,000 boards, beside solving the first 100 of them one by one."""
    for number in (1, 6, 8, 11, 13):
        kind, solves, error = apart(sampled, number, 100)
        print(
            f"1,000 boards, {kind}: {solves:.1f} solves; the yield is off by {error:+.2f}",
            flush=True,
        )


def perforated(side):
    from patchx.compute.describe.layouts import read
    from patchx.fullwave.problem import unknowns
    from patchx.models.solved import Solver

    random, copper = np.random.default_rng(0), shapely.box(0, 0, side * 0.02, side * 0.02)
    for place in np.ndindex(side, side):
        slot = shapely.box(-random.uniform(0.003, 0.006), -0.001, 0.005, 0.001)
        copper -= translate(rotate(slot, random.uniform(0, 180)), *np.multiply(place, 0.02) + 0.01)
    plate = px.layout(
        [FR4 | {"copper": copper}], [{"kind": "probe", "x": 0.003, "y": 0.02}], f0=2.4e9
    )
    seconds, found = timed(px.impedance, plate, BAND)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return (
        unknowns(Solver().problem(read(plate)), 2.4e9),
        seconds,
        peak,
        found.s11_error.max().item(),
    )


def large(earlier):
    """One sheet with a different slot in every square, which has dozens of resonances in the band."""
    for side in (11, 8, 6):
        print(
            "{:,} unknowns: {:.0f} s, {:.1f} GB, s11_error {:.3f}".format(*apart(perforated, side)),
            flush=True,
        )


def on_workers(count):
    from distributed import Client

    depths = np.random.default_rng(0).uniform(1e-3, 3e-3, (200, 1))
    layouts = xr.concat([notched(sizes).assign(outline="") for sizes in depths], "case")
    with Client(n_workers=count, threads_per_worker=1, dashboard_address=None):
        return timed(px.impedance, layouts, BAND)[0]


def cluster(earlier):
    """200 layouts on dask.distributed."""
    one, two = (apart(on_workers, count) for count in (1, 2))
    print(f"200 layouts: {two:.0f} s on two processes, {one / two:.2f} times as fast as on one")


if __name__ == "__main__":
    warnings.simplefilter("ignore", px.PatchWarning)
    jobs = {
        job.__name__: job for job in (launch, designs, checks, slopes, tolerance, large, cluster)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", default=list(jobs))
    parser.add_argument("--earlier", metavar="CHECKOUT")
    parser.add_argument("--call", type=json.loads, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.call:
        print(json.dumps(globals()[given.call[0]](*given.call[1:])))
    for name in [] if given.call else given.names:
        jobs[name](given.earlier)

"""Time the full-wave solver beside openEMS at refinement 1.5, each on one core.

    python analysis/solver_speed.py                 # the cut and the whole boards: a quarter of an hour
    python analysis/solver_speed.py disc fr4_50x50  # any references; "rectangle" is the fast path

The work is a sweep of 201 points, with a pattern on a finite board, as a user calls them. Every step of
openEMS costs the same, so it runs for --sample seconds, and that time is scaled to its whole record.
"""

import argparse
import gc
import os
import re
import resource
import subprocess
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import references
from referee import FR4, IDEAL, PYTHON

import patchx as px
from patchx.compute.describe.layouts import read
from patchx.files.openems import script_text
from patchx.validation.cases import stored


def antenna(case):
    """With its frequencies. No case stands for the FR-4 rectangle."""
    if case:
        return references.as_layout(case), references.band(case)
    return px.design(*FR4, feed="probe", **IDEAL), references.band({"f0_ghz": FR4[0] / 1e9})


def ours(case):
    """Seconds and megabytes, for the first call in a new process."""
    warnings.simplefilter("ignore", px.PatchWarning)
    made, freq = antenna(case)
    gc.collect()
    start = time.process_time()
    px.impedance(made, freq, model="full-wave")
    if case and (case.get("outline") or "bottom" in case):
        px.pattern(made)
    seconds = time.process_time() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def theirs(made, freq, sample):
    """The seconds of openEMS's steps, without its meshing and its far field."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "antenna.py"
        text = script_text(*read(made, "an openEMS run")[:3], freq[[0, -1]].tolist())
        script.write_text(text, encoding="utf-8")
        options = ["--output", folder, "--threads=1", "--refinement=1.5", "--first-port"]
        with subprocess.Popen([PYTHON, script, *options], stdout=subprocess.PIPE, text=True) as run:
            for line in run.stdout:
                if line.startswith("Max. number of timesteps"):
                    steps = int(re.search(r"\d+", line)[0])
                elif line.startswith("Running FDTD"):
                    start = time.perf_counter()
                elif done := re.search(r"Timestep: +(\d+)", line):
                    seconds, share = time.perf_counter() - start, int(done[1]) / steps
                    if seconds > sample:
                        run.kill()
                        break
    return seconds / share


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*")
    parser.add_argument("--sample", type=float, default=30)
    given, ratios = parser.parse_args(), []
    files = stored("layouts", "boards", "cut")
    cases = {"rectangle": None} | {name: file["case"] for name, file in files.items()}
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for name in given.names or stored("boards", "cut"):
        peer = theirs(*antenna(cases[name]), given.sample)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, peak = pool.submit(ours, cases[name]).result()
        ratios.append(peer / seconds)
        print(
            f"{name:15}{seconds:6.2f} s {peak:5.0f} MB; openEMS {peer:4.0f} s; "
            f"{ratios[-1]:4.0f} times as fast",
            flush=True,
        )
    print(f"median {np.median(ratios):.0f}, least {min(ratios):.0f}")


if __name__ == "__main__":
    main()

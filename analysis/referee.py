"""Check designs and speed against openEMS, an independent FDTD solver. Too slow for CI.

    python analysis/referee.py boards  /usr/bin/python3 RUNNER.py    # about half an hour
    python analysis/referee.py speed   /usr/bin/python3 RUNNER.py

The runner is called as `RUNNER CASE.json OUT.json REFINEMENT`. The case holds the dimensions in mm,
on an infinite slab with perfect metal. The answer holds f_match_ghz, s11_min_db, seconds, and the
curves freq_ghz, r_ohm and x_ohm.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import patchx as px
from patchx.physics.circuits import reflection

HERE = Path(__file__).parent
FR4 = (2.4e9, 4.4, 1.6e-3, 0.02)
BOARDS = [
    ("inset", *FR4),
    ("probe", 0.915e9, 4.4, 3.2e-3, 0.02),
    ("probe", 1.575e9, 10.2, 2.54e-3, 0.0023),
    ("inset", 5.8e9, 2.2, 0.787e-3, 0.0009),
    ("inset", 10e9, 3.66, 0.508e-3, 0.0037),
    ("probe", 24e9, 3.0, 0.254e-3, 0.001),
]


def run(runner, patch, refinement):
    """The case, and openEMS's answer."""
    feed = ["probe_radius"] if patch.feed == "probe" else ["feed_width", "inset_gap"]
    case = {
        f"{name}_mm": round(1e3 * float(patch[name]), 5)
        for name in ("length", "width", "height", *feed)
    }
    case |= {"y0_mm": round(1e3 * float(patch.feed_position), 5), "f0_ghz": float(patch.f0) / 1e9}
    case |= {name: float(patch[name]) for name in ("eps_r", "tan_delta")}
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder) / "case.json", Path(folder) / "out.json"
        asked.write_text(json.dumps(case))
        subprocess.run([*runner, asked, answered, str(refinement)], check=True, capture_output=True)
        return case, json.loads(answered.read_text())


def boards(runner):
    """Write datasets/designs.csv, and the two curves of the README's picture."""
    rows, curves = [], {}
    jobs = [(BOARDS[0], "transmission-line"), *((board, "calibrated") for board in BOARDS)]
    for (feed, *board), model in jobs:
        case, answer = run(
            runner, px.design(*board, conductivity=np.inf, feed=feed, model=model), 2
        )
        print(model, feed, case["f0_ghz"], answer["f_match_ghz"], answer["s11_min_db"], flush=True)
        if tuple(board) == FR4:
            impedance = np.array(answer["r_ohm"]) + 1j * np.array(answer["x_ohm"])
            curves |= {
                "freq_ghz": answer["freq_ghz"],
                f"{model}_s11_db": 20 * np.log10(abs(reflection(impedance, 50))),
            }
            pd.DataFrame(curves)[::2].to_csv(
                HERE / "openems_s11.csv", index=False, float_format="%.4f"
            )
        if model == "calibrated":
            rows.append(
                {"feed": feed}
                | case
                | {
                    "f_match_ghz": round(answer["f_match_ghz"], 5),
                    "depth_db": round(answer["s11_min_db"], 1),
                }
            )
            pd.DataFrame(rows).to_csv(HERE.parent / "datasets" / "designs.csv", index=False)


def speed(runner):
    """A 201-point sweep of the FR-4 patch by each solver, on this machine."""
    px.resonance(px.design(5.8e9, 3, 1e-3), model="full-wave")  # loads the libraries
    for feed in ("probe", "inset"):
        patch, start = px.design(*FR4, conductivity=np.inf, feed=feed), time.perf_counter()
        ours = px.impedance(patch, np.linspace(0.85, 1.15, 201) * FR4[0], model="full-wave")
        seconds, theirs = time.perf_counter() - start, run(runner, patch, 1.5)[1]
        np.testing.assert_allclose(ours.s11_db.idxmin(), 1e9 * theirs["f_match_ghz"], rtol=5e-3)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(
            f"{feed}: {seconds:.2f} s, openEMS {theirs['seconds']:.0f} s, "
            f"{theirs['seconds'] / seconds:.0f} times as fast, {peak:.0f} MB"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", choices=["boards", "speed"])
    parser.add_argument("runner", nargs="+")
    arguments = parser.parse_args()
    {"boards": boards, "speed": speed}[arguments.job](arguments.runner)

"""Check patchx against openEMS, an independent FDTD solver. Too slow for CI.

    python analysis/referee.py    # six designs, for datasets/designs.csv

Other scripts call `simulate`. See docs/openems.md.
"""

import hashlib
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import patchx as px
from patchx.compute.describe.layouts import read
from patchx.files.openems import script_text

HERE = Path(__file__).parent
PYTHON = os.environ.get("PATCHX_OPENEMS_PYTHON", "/usr/bin/python3")
FR4 = (2.4e9, 4.4, 1.6e-3, 0.02)
BOARDS = [
    ("inset", *FR4),
    ("probe", 0.915e9, 4.4, 3.2e-3, 0.02),
    ("probe", 1.575e9, 10.2, 2.54e-3, 0.0023),
    ("inset", 5.8e9, 2.2, 0.787e-3, 0.0009),
    ("inset", 10e9, 3.66, 0.508e-3, 0.0037),
    ("probe", 24e9, 3.0, 0.254e-3, 0.001),
]
# Perfect metal, an infinite board and the ideal pin
IDEAL = {"conductivity": np.inf, "ground_margin": np.inf, "probe_clearance": 0}
AXES = ("freq", "pattern_freq", "theta", "phi")


def labelled(answer):
    """The script's JSON as a Dataset."""
    s = np.array(answer.pop("s_real")) + 1j * np.array(answer.pop("s_imag"))
    notes = {"warnings": "\n".join(answer.pop("warnings", []))}
    axes = {name: answer.pop(name) for name in AXES if name in answer}
    dims = {0: (), 1: AXES[:1], 3: AXES[1:]}
    variables = {name: (dims[np.ndim(value)], value) for name, value in answer.items()}
    data = xr.Dataset(variables, axes, notes)
    data = data.assign(s_matrix=(("freq", "port", "driven"), s), s11=("freq", s[:, 0, 0]))
    return data.assign(
        s11_db=20 * np.log10(abs(data.s11)), z_in=data.z0 * (1 + data.s11) / (1 - data.s11)
    )


def simulate(antenna, *options, refinement=1, band=None, threads=1):
    """openEMS's answer for one design or layout. Asked again, it is read from the disk.

    `band` is two frequencies in hertz, and `options` are more of the script's, as "--no-pattern".
    """
    text = script_text(*read(antenna, "an openEMS run")[:3], band)
    options = [f"--refinement={refinement:g}", *map(str, options)]
    cache = Path(os.environ.get("PATCHX_OPENEMS_CACHE") or Path.home() / ".cache/patchx/openems")
    # Named by the antenna alone, so that a newer script can use the records of an older one
    case = text[text.index("\nCASE = ") :].partition("\n\n")[0]
    folder = cache / hashlib.sha256(repr((case, options)).encode()).hexdigest()[:16]
    script, answer, log = folder / "antenna.py", folder / "result.json", folder / "log.txt"
    if not (answer.exists() and script.exists() and script.read_text(encoding="utf-8") == text):
        folder.mkdir(parents=True, exist_ok=True)
        answer.unlink(missing_ok=True)
        script.write_text(text, encoding="utf-8")
        with log.open("w") as output:
            command = [PYTHON, script, "--output", folder, f"--threads={threads}", *options]
            failed = subprocess.run(command, stdout=output, stderr=output).returncode
        if failed or not answer.exists():
            raise RuntimeError(f"openEMS gave no answer. {log} ends:\n{log.read_text()[-600:]}")
    return labelled(json.loads(answer.read_text()))


def row(patch, answer):
    """A design and what openEMS found, under the columns of datasets/designs.csv."""
    feed = ["probe_radius"] if patch.feed == "probe" else ["feed_width", "inset_gap"]
    sizes = {name: patch[name] for name in ("length", "width", "height", *feed)}
    sizes["y0"] = patch.feed_position
    return {
        "feed": patch.feed.item(),
        **{f"{name}_mm": round(1e3 * float(size), 5) for name, size in sizes.items()},
        "f0_ghz": float(patch.f0) / 1e9,
        **{name: float(patch[name]) for name in ("eps_r", "tan_delta")},
        "f_match_ghz": round(float(answer.f_match) / 1e9, 5),
        "depth_db": round(float(answer.s11_min_db), 1),
    }


def main():
    rows = []
    for feed, *board in BOARDS:
        patch = px.design(*board, feed=feed, **IDEAL)
        rows.append(row(patch, simulate(patch, refinement=2, threads=0)))
        print(rows[-1], flush=True)
    pd.DataFrame(rows).to_csv(HERE.parent / "datasets" / "designs.csv", index=False)


if __name__ == "__main__":
    main()

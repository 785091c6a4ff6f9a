"""Put designs from `design`, `design_band` and `design_printed` through openEMS, on their real boards. Too slow for CI.

    python analysis/check_requests.py [NAME ...]

It rewrites those rows of analysis/requests.csv; by default all. See docs/shapes.md and docs/openems.md.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from gallery_requests import REQUESTS
from referee import simulate

import patchx as px
from patchx.compute.arguments import across, bands_of

TABLE = Path(__file__).with_name("requests.csv")


def row(name, refinement):
    """What was designed and what openEMS finds of it, each figure beside patchx's own."""
    start, made = time.process_time(), REQUESTS[name]()
    seconds, f0 = time.process_time() - start, float(made.f0)
    banded, kind = "band_low" in made, str(made.get("kind", made.get("shape")).values)
    hand = made.polarisation.item() if "polarisation" in made.coords else "linear"
    radiates = banded or hand in ("right", "left")
    bands = bands_of(made) or [(0.99 * f0, 1.01 * f0)]
    found = simulate(
        px.to_layout(made),
        *([] if radiates else ["--no-pattern"]),
        *["--cycles=7"] * ("space" in made),  # a printed antenna rings down quickly
        refinement=refinement,
        band=(bands[0][0] - 0.05 * f0, bands[-1][1] + 0.05 * f0),
    )
    figures = {"request": name, "kind": kind, "polarisation": hand, "f0_ghz": f0 / 1e9}
    figures["refinement"] = refinement
    figures |= {
        "yield_share": made.yield_share,
        "design_cpu_s": seconds,
    }
    figures |= {"patchx_s11_db": -made.worst_return_loss}
    if banded:
        levels = found.drop_vars(["s11", "z_in"]).assign(
            s_matrix=20 * np.log10(abs(found.s_matrix))
        )
        inside = levels.interp(freq=across(bands, 101))
        figures |= {"s11_db": inside.s_matrix.values.diagonal(axis1=1, axis2=2).max()}
        if "worst_efficiency" in made:
            total = inside.efficiency * (1 - 10 ** (inside.s11_db / 10))
            figures |= {"efficiency": total.min(), "patchx_efficiency": made.worst_efficiency}
        else:
            figures |= {"gain_dbi": inside.broadside_gain.min(), "patchx_gain_dbi": made.worst_gain}
        figures |= {"s21_db": inside.s_matrix[:, 1, 0].max()} if hand == "dual" else {}
        if hand in ("right", "left"):
            figures |= {"axial_ratio_db": inside.axial_ratio_db.max()}
            figures |= {
                "hand": "right" if found.right_handed.sel(freq=f0, method="nearest") else "left"
            }
    elif radiates:
        best = found.isel(freq=int(found.axial_ratio_db.argmin("freq")))
        figures |= {"s11_db": best.s11_db, "axial_ratio_db": best.axial_ratio_db}
        figures |= {"hand": "right" if best.right_handed else "left"}
        figures |= {"offset_percent": 100 * (best.freq / f0 - 1)}
    else:
        levels = 20 * np.log10(abs(found.s_matrix.values))
        worst = levels.diagonal(axis1=1, axis2=2).max(1)
        at = worst.argmin()
        figures |= {"s11_db": worst[at], "offset_percent": 100 * (found.freq[at] / f0 - 1)}
        figures |= {"s21_db": levels[at, 1, 0]} if hand == "dual" else {}
    if found.attrs["warnings"]:
        print(name, found.attrs["warnings"])
    digits = {
        "f0_ghz": 5,
        "yield_share": 2,
        "offset_percent": 2,
        "efficiency": 2,
        "patchx_efficiency": 2,
    }
    return {
        key: value if isinstance(value, str) else round(float(value), digits.get(key, 1))
        for key, value in figures.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(REQUESTS))
    parser.add_argument("--refinement", type=float, default=1, help="of openEMS's mesh")
    warnings.simplefilter("ignore", px.PatchWarning)  # the table gives each yield
    given = parser.parse_args()
    for name in given.names or REQUESTS:
        print(made := row(name, given.refinement), flush=True)
        rows = pd.read_csv(TABLE).to_dict("records") if TABLE.exists() else []
        rows = {one["request"]: one for one in [*rows, made]}
        pd.DataFrame([rows[key] for key in REQUESTS if key in rows]).to_csv(TABLE, index=False)

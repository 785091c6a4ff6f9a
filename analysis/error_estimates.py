"""Compare the solver's estimated errors with the change to a much finer mesh, on seeded layouts. Too slow for CI.

    python analysis/error_estimates.py [--seed 0] [--count 100]

The finer answers are kept in --record, so that a run that is cut short can go on. See docs/full-wave.md.
"""

import argparse
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from shapely import Point, Polygon, box
from shapely.affinity import translate

import patchx as px

FINER = 3


def over_ground(kind, random, f0, eps_r, height):
    """A patch that resonates near `f0`, as arguments of `layout`."""
    laminate = {"eps_r": eps_r, "height": height, "tan_delta": random.choice([0.002, 0.02])}
    side = 0.15e9 / f0 / eps_r**0.5 - 0.8 * height
    half, width = side / 2, side * random.uniform(0.5, 0.7)
    copper, pins, more = (
        box(-half, -width, half, width),
        [(-random.uniform(0.15, 0.25) * side, 0)],
        {},
    )
    if kind in ("disc", "ring"):
        copper = Point(0, 0).buffer(0.59 * side, 32)
        copper -= Point(0, 0).buffer(0.1 * side * (kind == "ring"), 32)
    elif kind == "triangle":
        copper = Polygon(
            [(0.77 * side, 0), (-0.385 * side, 0.667 * side), (-0.385 * side, -0.667 * side)]
        )
    elif kind in ("circular", "two ports"):
        cut = (
            side
            * (kind == "circular")
            * (1.5 * height * f0 / 3e8 + laminate["tan_delta"] / 2) ** 0.5
        )
        copper = box(-half, -half, half, half)
        copper -= Point(half, half).buffer(cut, 1) | Point(-half, -half).buffer(cut, 1)
        pins += [pins[0][::-1]] * (kind == "two ports")
    elif kind == "slotted":
        slit = box(-0.6 * side, 0.2 * side, random.uniform(0, 0.3) * side, 0.26 * side)
        copper -= slit | translate(slit, 0, -0.46 * side)
    elif kind == "shorted":
        copper, pins = box(-half, -half, 0.05 * side, half), [(-0.12 * side, 0)]
        more = {
            "vias": [
                {"x": 0, "y": y, "radius": side / 70} for y in np.linspace(-0.4, 0.4, 5) * side
            ]
        }
    elif kind == "on a board":
        more = {"outline": box(-side, -1.1 * side, random.uniform(0.8, 1.3) * side, 1.1 * side)}
    ports = [{"kind": "probe", "x": x, "y": y, "radius": side / 60} for x, y in pins]
    if kind == "inset":
        track = min(2 * height, side / 6)
        copper = copper - box(-side, -track, -0.2 * side, track) | box(
            -side, -track / 2, 0, track / 2
        )
        ports = [{"kind": "line", "x": -side, "y": 0, "width": track}]
    layers = [laminate | {"copper": copper}]
    if kind == "stacked":
        layers += [
            {"eps_r": 1, "height": 2 * height},
            laminate | {"copper": copper.buffer(side / 8, 1)},
        ]
    return {"layers": layers, "ports": ports, **more}


def cut(kind, random, f0, eps_r, height):
    """An antenna on a small board with no whole ground."""
    arm, height = 0.068e9 / f0 / (0.8 + 0.2 * eps_r) ** 0.5, height / 2
    half, gap = arm * random.uniform(0.02, 0.05), arm / 30
    copper = box(gap / 2, -half, arm, half)
    if kind == "dipole":
        copper |= box(-arm, -half, -gap / 2, half)
    elif kind == "coplanar":
        copper |= box(-arm, -0.4 * arm, -gap / 2, 0.4 * arm)
    outline = box(-1.1 * arm, -0.45 * arm, 1.1 * arm, 0.45 * arm)
    port, bottom = {"kind": "gap", "x": 0, "y": 0, "width": 2 * half, "length": gap}, Polygon()
    if kind == "monopole":
        copper, bottom = box(-arm, -half, arm, half), box(-1.1 * arm, -0.45 * arm, 0, 0.45 * arm)
        port = {"kind": "line", "x": -arm, "y": 0, "width": 2 * half}
    layer = {"eps_r": eps_r, "height": height, "tan_delta": 0.01, "copper": copper}
    return {"layers": [layer], "ports": [port], "outline": outline, "bottom": bottom}


PATCHES = ("rectangle", "disc", "ring", "triangle", "circular", "two ports", "slotted", "shorted")
KINDS = dict.fromkeys((*PATCHES, "inset", "stacked", "on a board"), over_ground)
KINDS |= dict.fromkeys(("dipole", "coplanar", "monopole"), cut)


def seeded(seed, number):
    """The kind of a layout, and the layout."""
    random, kind = np.random.default_rng([seed, number]), list(KINDS)[number % len(KINDS)]
    f0, eps_r = 1e9 * 10 ** random.uniform(0, 1), random.choice([2.2, 3, 3.55, 4.4, 6.15])
    height = 3e8 / f0 / eps_r**0.5 * random.uniform(0.012, 0.05)
    return kind, px.layout(**KINDS[kind](kind, random, f0, eps_r, height), f0=f0)


def figures(layout, accuracy, freq=None):
    """Each figure with its estimate. The field is that at broadside, at the best match."""
    match = px.impedance(layout, layout.f0.item() * np.linspace(0.85, 1.15, 601), accuracy=accuracy)
    freq = freq or match.s11_db.idxmin().item()
    field = px.polarisation(px.pattern(layout, freq, 0, 0, accuracy=accuracy))
    given = {"s11": match, "gain": field, "efficiency": px.losses(layout, freq, accuracy=accuracy)}
    given |= {"f_res": px.resonance(layout, accuracy=accuracy)}
    given |= (
        {"s21": match.isel(port=1, driven=0).rename(s_matrix="s21", s_matrix_error="s21_error")}
        if "s_matrix" in match
        else {}
    )
    found = {
        name: (data[name].values, data[f"{name}_error"].values) for name, data in given.items()
    }
    return freq, found | {"axial_ratio": (field.axial_ratio.values, field.axial_ratio_error.values)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--record", type=Path, default=Path("finer_meshes.pickle"))
    given, rows = parser.parse_args(), []
    record = pickle.loads(given.record.read_bytes()) if given.record.exists() else {}
    for number in range(given.count):
        kind, layout = seeded(given.seed, number)
        freq, found = figures(layout, 1, record.get((given.seed, number), [None])[0])
        if (given.seed, number) not in record:
            record[given.seed, number] = figures(layout, FINER, freq)
            given.record.write_bytes(pickle.dumps(record))
        for name, (value, error) in found.items():
            change = abs(value - record[given.seed, number][1][name][0]).max()
            if name != "axial_ratio" or kind == "circular":
                rows.append(
                    {"kind": kind, "figure": name, "change": change, "ratio": error.max() / change}
                )
    table = pd.DataFrame(rows)
    table.to_csv(given.record.with_suffix(".csv"))
    print(table.pivot_table("ratio", "kind", "figure", "min").round(2))
    covered = ("ratio", lambda ratio: (ratio >= 1).sum())
    print(
        table.groupby("figure").agg(
            layouts=("ratio", "size"), covered=covered, median=("ratio", "median")
        )
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", px.PatchWarning)
    main()

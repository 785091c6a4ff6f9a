"""Put the feeds that are hardest to model through openEMS. Too slow for CI.

    python analysis/check_feeds.py [thin] [launch] [probe]

Each line gives openEMS's figure beside the solver's. See docs/full-wave.md.
"""

import sys
import warnings

import numpy as np
import shapely
import skrf
from referee import simulate

import patchx as px
from patchx.compute.describe.layouts import read

THIN = [
    (5.8e9, "RO3003", "0.254 mm", "edge", 1),
    (2.45e9, "RO4003C", "0.508 mm", "inset", 1),
    (915e6, "RO3010", "0.635 mm", "inset", 0.5),
]


def beside(name, antenna, answer):
    """The two dips."""
    ours = px.impedance(antenna, answer.freq.values, model="full-wave").s11_db
    print(
        f"{name}: openEMS {answer.s11_db.min():.1f} dB at {answer.f_match / 1e9:.4f} GHz; "
        f"solver {ours.min():.1f} dB, {100 * (ours.idxmin() / answer.f_match - 1):+.2f}%",
        answer.attrs["warnings"],
        flush=True,
    )


def thin():
    """Line-fed designs on their default boards, in perfect metal: openEMS overstates a track's loss."""
    for f0, substrate, height, feed, refinement in THIN:
        made = px.design(f0, substrate=substrate, height=height, feed=feed, conductivity=np.inf)
        band = (0.97 * f0, 1.03 * f0)
        answer = simulate(made, "--no-pattern", refinement=refinement, band=band)
        beside(f"{f0 / 1e9:g} GHz, {height} {substrate}, {feed}", made, answer)


def launch():
    """A wide inset line behind a coaxial launch, which a thru, a reflect and a line then take away."""
    laminate = {"eps_r": 2.2, "height": 3.2e-3, "tan_delta": 0.001}
    made = px.design(2.4e9, **laminate, ground_margin=np.inf, conductivity=np.inf)
    drawn = read(made)[0]
    port, lead, longer, tab = drawn.ports[0], 90e-3, 23e-3, 2e-3
    plane, half = port.x + port.reference, port.width / 2

    def measured(end, pins, *more):
        """From a pin `lead` before the reference plane, along a track that ends at `end`."""
        copper = shapely.union_all([shapely.box(plane - lead - tab, -half, end, half), *more])
        ports = [{"kind": "probe", "x": x, "y": 0} for x in (plane - lead, *pins)]
        board = px.layout([laminate | {"copper": copper}], ports, f0=2.4e9, conductivity=np.inf)
        answer = simulate(board, band=(2.3e9, 2.5e9))
        s = answer.s_matrix.values
        s = s if pins else s * np.eye(2)  # the same reflection at both ports
        return skrf.Network(f=answer.freq.values, s=s, f_unit="Hz")

    thru, line = (measured(x + tab, [x]) for x in plane + lead + np.array([0, longer]))
    calibration = skrf.calibration.TRL([thru, measured(plane, []), line], ideals=[None, 1, None])
    found = calibration.apply_cal(measured(plane, [], drawn.copper())).s11
    ours = px.impedance(made, found.f, model="full-wave")
    on_track = simulate(made, band=(2.3e9, 2.5e9))
    for name, s11 in (("launch", found.s[:, 0, 0]), ("track", on_track.s11), ("solver", ours.s11)):
        s11 = np.asarray(s11)
        z_in, at = 50 * (1 + s11[300]) / (1 - s11[300]), abs(s11).argmin()
        print(f"{name:7}{z_in:.1f} Ω at 2.4 GHz; |S11| {abs(s11[at]):.3f} at {found.f[at]:.5g} Hz")


def probe():
    """A pin whose opening is nearly three heights across, as openEMS's mesh is refined."""
    board = {"ground_length": 24e-3, "ground_width": 28e-3}
    made = px.design(7.5e9, 3.0, 1.524e-3, 0.012, feed="probe", conductivity=np.inf, **board)
    for refinement in (1, 1.5, 2.25):
        beside(f"{refinement=}", made, simulate(made, "--no-pattern", refinement=refinement))


if __name__ == "__main__":
    warnings.simplefilter("ignore", px.PatchWarning)
    checks = {check.__name__: check for check in (thin, launch, probe)}
    for name in sys.argv[1:] or checks:
        checks[name]()

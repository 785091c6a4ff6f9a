"""What a matrix too large to keep, or to factorise as it is, is solved by: tried on a small one."""

from functools import partial

import numpy as np
import pytest
from shapely import box

from patchx.compute.describe.layouts import read
from patchx.fullwave.operators.fill import Filler
from patchx.fullwave.operators.reactions import Packed
from patchx.fullwave.problem import Problem, functions
from patchx.fullwave.sweep import band
from patchx.fullwave.sweep.reduced import Reduced, at_ports
from patchx.physics import circuits

from .antennas import PATCH, PROBE, antenna

BAND = (1.6e9, 3.2e9)


@pytest.mark.parametrize("room", [0, 1e7, 1e9])
def test_packed_or_refilled_tiles_and_a_real_factorisation_give_the_direct_answer(
    room, monkeypatch
):
    made = antenna(PATCH - box(2, 5, 4, 20) | box(16, -15, 44, 19), [PROBE, PROBE | {"x": 24}])
    cells = functions(Problem(read(made).layout, 2.4e9), BAND[1])
    monkeypatch.setattr(band, "spare_bytes", lambda size: room)
    monkeypatch.setattr(band, "_MOST_EXACT", 0)
    matrices = band.Matrices.of(Filler(cells, *BAND), *BAND, 1)
    kinds = {type(tile.values) for tile in matrices.halves.tiles}
    assert (partial in kinds, Packed in kinds) == (room < 1e8, room == 1e7)
    reduced, plain = Reduced(matrices, 1), Filler(cells, *BAND)
    plain = plain.fill([(cells.stack, freq) for freq in matrices.band.nodes]).keep(np.inf)
    for freq in (1.7e9, 2.33e9, 2.45e9, 3.1e9):
        whole = plain.symmetric(cells.total, matrices.band.weights(freq))
        direct, found = (
            circuits.scattering(at_ports(one, 2)[1], 1 / 50)
            for one in (whole, reduced.matrix(freq))
        )
        assert abs(found - direct).max() < 1e-3

"""The fitted corrections: small smooth networks of dimensionless variables."""

import json
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from patchx.physics.constants import Array
from patchx.resources import DATASETS

COEFFICIENTS = DATASETS / "calibration.json"


def squash(values: Array) -> Array:
    """An S-shaped curve like tanh, and several times as quick."""
    scale = values * values
    scale += 1
    return values / np.sqrt(scale, out=scale)


@dataclass
class Correction:
    """`low` and `high` bound each variable as it was sampled. A layer's last column is its bias."""

    low: Array
    high: Array
    layers: list[Array]

    def scaled(self, variables: list[Array]) -> Array:
        """One variable a row, from −1 to 1 within the range."""
        stacked = np.array(np.broadcast_arrays(*variables)).reshape(len(variables), -1)
        return (stacked - ((self.high + self.low) / 2)[:, None]) * (2 / (self.high - self.low))[
            :, None
        ]

    def __call__(self, variables: list[Array]) -> Array:
        """Every output, along a new first axis. Beyond the range they level off, and fade to 0."""
        scaled, fade = self.scaled(variables), 1.0
        if not np.abs(scaled).max(initial=0) <= 1:
            beyond = scaled - np.clip(scaled, -1, 1)
            scaled, fade = scaled - beyond + squash(3 * beyond) / 3, 1 / (1 + (beyond**4).sum(0))
        found = np.empty((len(self.layers[-1]), scaled.shape[1]))
        for start, end in pairwise([*range(0, scaled.shape[1], 512), None]):  # stays in the cache
            values = scaled[:, start:end]
            for layer in self.layers[:-1]:
                values = squash(layer[:, :-1] @ values + layer[:, -1:])
            found[:, start:end] = self.layers[-1][:, :-1] @ values + self.layers[-1][:, -1:]
        return (found * fade).reshape(-1, *np.broadcast_shapes(*map(np.shape, variables)))


@cache
def fitted() -> dict[str, Correction]:
    """The shipped corrections, by name."""
    stored = json.loads(COEFFICIENTS.read_text(encoding="utf-8"))["corrections"]
    return {
        name: Correction(
            np.array(entry["low"]),
            np.array(entry["high"]),
            [np.array(layer) for layer in entry["layers"]],
        )
        for name, entry in stored.items()
    }

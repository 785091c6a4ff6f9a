"""What the readers of analysers' files share: one port's trace, and rows of numbers."""

import math
import re
from typing import NamedTuple

from patchx.labels import units
from patchx.physics.constants import Array


class Trace(NamedTuple):
    """A reflection against `z0`, real if only its magnitude is known, with each point's line number."""

    freq: Array
    reflection: Array
    z0: float
    lines: Array


def fields(line: str) -> list[str]:
    """Split a row of numbers, whichever separator and decimal mark it has."""
    if '"' in line:
        line = _unquoted(line)
    if ";" in line or "|" in line:
        cells = re.split("[;|]", line)
    elif "," not in line or (len(line.split()) > 1 and not re.search(r",\s|\s,", line)):
        cells = line.split()
    else:
        cells = line.split(",")
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unquoted(line: str) -> str:
    """A spreadsheet quotes only the cells that hold a decimal comma."""
    return re.sub(
        r'"([^"]*)"',
        lambda cell: cell[1].replace(",", ".") if "." not in cell[1] else cell[1].replace(",", ""),
        line,
    )


def number(cell: str, line: int) -> float:
    """One finite number."""
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        try:
            value = units.parse(cell, "1")
        except ValueError:
            value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"line {line}: {cell[:40]!r} is not a finite number")
    return value

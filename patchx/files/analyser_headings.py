"""The column headings of analysers' and solvers' CSV files."""

import re
from typing import NamedTuple

from patchx.labels import units

# The first that matches names the column.
_PARTS = {
    "freq": r"freq|stimulus|^f\b|^[kmg]?hz$",
    "vswr": r"swr",
    "return_loss": r"return ?loss|\brl\b",
    "real": r"\b(re|real|resistance)\b|^(r|rs|rin)\b",
    "imaginary": r"\b(im|imag|imaginary|reactance)\b|^(x|xs|xin)\b",
    "phase": r"\b(phase|c?ang|angle|arg|deg|degrees?|rad)\b|°",
    "db": r"db|log ?mag",
    "linear": r"\b(mag|magnitude|abs|lin|linear|linmag|amplitude)\b|\|",
}
FORMS = {
    "ri": ("real", "imaginary"),
    "ma": ("linear", "phase"),
    "db": ("db", "phase"),
    "rx": ("resistance", "reactance"),
    "vswr": ("vswr",),
}


class Column(NamedTuple):
    """`part` is what it holds, `ports` whose it is if it says, and `scale` takes it to Hz or degrees."""

    part: str
    ports: tuple[str, ...] | None = None
    scale: float | None = 1.0


def split_header(line: str) -> list[str]:
    """The headings. Commas in quotes, in S(1,1) and in CST's S1,1/abs,dB separate nothing."""
    line = line.lstrip("#!% \t")
    line = re.sub(
        r'"[^"]*"|\([^()]*\)|\b[SZszYy]\d+,\d+|/(abs|arg),',
        lambda held: re.sub("[,;]", "\0", held[0]),
        line,
    )
    separator = next(
        (mark for mark in (";", "\t", ",", r"\s{2,}") if re.search(mark, line)), r"\s+(?![\[(])"
    )
    return [
        cell.replace("\0", ",").strip(' "') for cell in re.split(separator, line.rstrip(";,\t "))
    ]


def read_column(heading: str) -> Column:
    """What a heading says of its column; `part` is "" for one that is of no use."""
    text = units.tidy(heading)
    named = re.search(r"(?<![a-z])([szy])t?(?:\(([^,()]+),([^,()]+)\)|(\d+),(\d+)|(\d)(\d))", text)
    ports = tuple(port.strip() for port in named.groups()[1:] if port) if named else None
    if single := re.search(r"vswr\w?\(?(\d+)", text):
        ports = (single[1], single[1])
    words = (text.replace(named[0], " ") if named else text).replace("_", " ").strip()
    part = next((part for part, pattern in _PARTS.items() if re.search(pattern, words)), "")
    if part == "freq":
        unit = re.search(r"([kmg]?hz)\b", words)
        return Column(part, None, units.factor(unit[1], "Hz") if unit else None)
    of_impedance = (named and named[1] == "z") or re.search(
        r"\b(z|zin|zs|ohms?|impedance|resistance|reactance)\b|ω|^[rx](s|in)?\b", words
    )
    if re.search(r"ref\W*imp|\bz0\b|reference", words):
        return Column("z0" if part != "imaginary" else "")
    if (named and named[1] == "y") or re.search(r"gain|\b(rp|xp|parallel|error)\b", words):
        return Column("")
    if of_impedance:
        part = {"real": "resistance", "imaginary": "reactance"}.get(part, "")
    elif named and not part and not re.search("[a-z]", words):
        part = "unsaid"
    return Column(
        part, ports, units.FACTORS["degree"]["rad"] if part == "phase" and "rad" in words else 1.0
    )

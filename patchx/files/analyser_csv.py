"""Read the CSV and text exports of network analysers and field solvers."""

import re
from dataclasses import dataclass, field

import numpy as np

from patchx.files.analyser_headings import FORMS, Column, read_column, split_header
from patchx.files.traces import Trace, fields, number
from patchx.physics import circuits
from patchx.physics.constants import Array

_DATA = re.compile(r'["\s]*[-+−]?[.,]?\d[^a-df-zA-DF-Z]*?($|[,;\t |"])')
_ADVICE = f"name the columns, or pass form= one of {list(FORMS)}"


@dataclass
class _Block:
    """A run of rows, and the lines of text above it."""

    above: list[tuple[int, str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)

    def columns(self, form: str | None) -> tuple[int, list[Column]]:
        """The header's line, and what each column holds."""
        at = self.lines[0]
        found: list[Column] = []
        for number_, text in self.above:
            if re.match(
                r"!\s*DATA\s+freq", text, re.I
            ):  # a FieldFox gives its units on lines of their own
                text = text.split(None, 2)[2]
                said = {
                    kind.upper(): unit
                    for _, line in self.above
                    for kind, unit in re.findall(r"(?i)!\s*(FREQ|DATA) UNIT\s+(.*)", line)
                }
                names = split_header(text)
                text = ";".join(
                    [
                        f"{names[0]} {said.get('FREQ', '')}",
                        *(f"{name} {said.get('DATA', '')}" for name in names[1:]),
                    ]
                )
            columns = [read_column(name) for name in split_header(text)]
            whole = len(columns) == len(self.rows[0]) or not (found or text.startswith(("!", "#")))
            if len(columns) > 1 and whole and any(column.part == "freq" for column in columns):
                at, found = number_, columns
        if form:
            first = next(
                (column for column in found if column.part == "freq"), Column("freq", None, None)
            )
            return at, [first, *map(Column, FORMS[form]), *[Column("")] * len(self.rows[0])][
                : len(self.rows[0])
            ]
        if not found:
            raise ValueError(f"line {at}: no header says what the columns are; {_ADVICE}")
        return at, found

    def values(self, index: int) -> Array:
        return np.array(
            [number(row[index], at) for row, at in zip(self.rows, self.lines, strict=True)]
        )


def _blocks(text: str) -> list[_Block]:
    blocks, begun, last, width = [_Block()], 0, 1, 0
    for at, whole in enumerate(text.split("\n"), 1):
        line, block = whole.strip(), blocks[-1]
        if not line.strip(';,"\t '):
            continue
        last = at
        if _DATA.match(line):
            block.lines.append(at)
            block.rows.append(fields(line.partition("!")[0]))
            width = len(block.rows[0])
            continue
        mark = re.match(r'"?(begin|end)\b', line, re.I)
        begun = at * (mark[1].lower() == "begin") if mark else begun
        heads = any(read_column(name).part == "freq" for name in split_header(line)[:3])
        cells, remark = (
            max(fields(line), fields(line.replace(" ", "")), key=len),
            re.match(r'"?([!%]|#(?![A-Z]))', line),
        )
        numeric = len(cells) > 1 and all(_DATA.match(cell) for cell in cells[1:])
        if numeric and not (remark or heads) and len(cells) == width:
            number(cells[0], at)  # a row whose frequency is spoilt, which must not just vanish
        width = len(split_header(line)) if heads else width
        if block.rows and (mark or heads):
            blocks.append(_Block())
        if not blocks[-1].rows:
            blocks[-1].above.append((at, line))
    if begun:
        raise ValueError(
            f"line {last}: the file is cut off: the block that begins on line {begun} has no END"
        )
    if not any(block.rows for block in blocks):
        raise ValueError(f"line {last}: the file ends before any data")
    return [block for block in blocks if block.rows]


def read(
    text: str, port: int | None, form: str | None, z0: float | None, hertz: float | None
) -> Trace:
    """One port's reflection. Blocks on the same frequencies, such as dB and then phase, are joined."""
    freq: Array = None
    lines, at = [1], 1
    found: dict[tuple[str, str], Array] = {}
    for block in _blocks(text):
        at, columns = block.columns(form)
        for row, line in zip(block.rows, block.lines, strict=True):
            if len(row) != len(columns):
                raise ValueError(
                    f"line {line}: it has {len(row)} values, and line {at} has {len(columns)}; "
                    f"is the file cut off, or a decimal comma splitting a number?"
                )
        if [column.part for column in columns] == ["freq", "", ""] and not block.values(2).any():
            columns[1] = Column("unsaid")  # an ENA's "Formatted Data", of one real trace
        for index, column in enumerate(columns):
            if not column.part or (column.ports and column.ports[0] != column.ports[1]):
                continue
            values, key = (
                block.values(index),
                (column.ports[0] if column.ports else "", column.part),
            )
            if column.part == "freq":
                if not (column.scale or hertz) and values.max() < 1e6:
                    raise ValueError(
                        f"line {at}: the frequency has no unit, and is too low to be in Hz; "
                        "pass freq_unit='GHz' or 'MHz'"
                    )
                values = values * (column.scale or hertz or 1)
                freq, lines = (values, block.lines) if freq is None else (freq, lines)
            else:
                values = values * (column.scale or 1)
            if not np.array_equal(np.asarray(found.setdefault(key, values)), values):
                raise ValueError(
                    f"line {at}: the file holds more than one sweep or trace; export one, for one set of parameters"
                )
    names = list(dict.fromkeys(name for name, _ in found if name))
    numbered = all(name.isdigit() for name in names)
    chosen = str(port) if numbered and port else (names[(port or 1) - 1 :] or [""])[0]
    if (port or 1) > 1 and chosen not in names or (names and chosen not in names):
        raise ValueError(
            f"port={port}, but the file has the reflection of {', '.join(names) or 'one port'} only"
        )
    parts = {
        part: values
        for name in ("", chosen)
        for (owner, part), values in found.items()
        if owner == name
    }
    z0 = float(np.median(parts["z0"])) if "z0" in parts else z0 or 50.0
    return Trace(freq, _reflection(parts, z0, at), z0, np.array(lines))


def _reflection(parts: dict[str, Array], z0: float, at: int) -> Array:
    if {"real", "imaginary"} <= set(parts):
        return parts["real"] + 1j * parts["imaginary"]
    for part in ("unsaid", "linear"):  # no magnitude is negative, so this one is in dB
        if part in parts and np.median(parts[part]) < 0:
            parts.setdefault("db", parts.pop(part))
    sizes = {
        "db": lambda values: 10 ** (values / 20),
        "linear": lambda values: values,
        "return_loss": lambda values: (
            10 ** (values / 20 * (-1 if np.median(values) > 0 else 1))
        ),  # programs differ in its sign
        "vswr": lambda values: (values - 1) / (values + 1),
    }
    size = next((convert(parts[part]) for part, convert in sizes.items() if part in parts), None)
    if {"resistance", "reactance"} <= set(parts) and (size is None or "phase" not in parts):
        return circuits.reflection(parts["resistance"] + 1j * parts["reactance"], z0)
    if size is None:
        raise ValueError(
            f"line {at}: cannot tell which columns hold the reflection, or in what form; {_ADVICE}"
        )
    return size * np.exp(1j * np.radians(parts["phase"])) if "phase" in parts else size

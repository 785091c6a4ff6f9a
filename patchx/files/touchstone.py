"""Read Touchstone 1 and 2.

Each line is checked and tidied here, so that a fault has a line number. scikit-rf is then given
clean text, never the file, which it would try to unpickle.
"""

import io
import re

import numpy as np

from patchx.files.traces import Trace, fields, number
from patchx.physics import circuits

_CHOICES = (
    ("GHZ", "HZ", "KHZ", "MHZ"),
    ("S", "Y", "Z", "G", "H"),
    ("MA", "DB", "RI"),
)  # the default first
_NOISE_COLUMNS = 5


def is_touchstone(text: str, suffix: str) -> bool:
    """By its extension, or else by its option line."""
    option = r"^\s*(\[version\]|#\s*[kmg]?hz\s+[syz]\s+(ri|ma|db)\b)"
    return bool(
        re.fullmatch(r"\.([syz]\d+p|ts)", suffix) or re.search(option, text[:100_000], re.I | re.M)
    )


def _options(line: str, at: int) -> str:
    words, chosen, reference = fields(line[1:].upper()), [choices[0] for choices in _CHOICES], 50.0
    while words:
        word = words.pop(0)
        place = next((index for index, choices in enumerate(_CHOICES) if word in choices), None)
        if place is not None:
            chosen[place] = word
        elif re.fullmatch(r"R[\d.,]*", word) and (word[1:] or words):
            reference = number(word[1:] or words.pop(0), at)
        else:
            raise ValueError(
                f"line {at}: {word!r} is no Touchstone option; expected a line such as '# GHz S RI R 50'"
            )
    if reference <= 0:
        raise ValueError(f"line {at}: the reference impedance must be above 0")
    return f"# {' '.join(chosen)} R {reference!r}"


def _sections(
    text: str,
) -> tuple[str, dict[str, str], list[tuple[int, list[float]]], list[str], int]:
    """The option line, the keywords, the numbered rows of data, port impedances and the last line."""
    options, keywords, section, last = "", {}, "network data", 1
    rows: list[tuple[int, list[float]]] = []
    impedances = []
    for at, whole in enumerate(text.split("\n"), 1):
        line, _, comment = (part.strip() for part in whole.partition("!"))
        if comment.lower().startswith("port impedance"):  # HFSS, when it does not renormalise
            impedances.append(comment[len("port impedance") :])
        if not line.strip(";,"):
            continue
        last = at
        if keyword := re.match(r"\[(.*?)\](.*)", line):
            section = " ".join(keyword[1].lower().split())
            keywords[section] = keyword[2].strip()
        elif line.startswith("#"):
            options = options or _options(line, at)
        elif section == "reference":
            keywords[section] += f" {line}"
        elif section not in ("noise data", "begin information", "end"):
            if not options:
                raise ValueError(
                    f"line {at}: data come before any option line, such as '# GHz S RI R 50'"
                )
            rows.append((at, [number(cell, at) for cell in fields(line)]))
    if not rows:
        raise ValueError(f"line {last}: the file ends before any data")
    return options, keywords, rows, impedances, last


def read(text: str, suffix: str, port: int | None) -> Trace:
    """One port's reflection, with the others matched."""
    from skrf.io import Touchstone

    options, keywords, rows, impedances, last = _sections(text)
    named = (
        keywords.get("number of ports")
        or re.sub(r"\D", "", suffix)
        or {3: "1", 9: "2"}.get(len(rows[0][1]), "")
    )
    if not named.isdigit() or not int(named):
        raise ValueError(
            f"line {rows[0][0]}: cannot tell the number of ports; end the file's name in .s1p, .s2p and so on"
        )
    ports, newer = int(named), "version" in keywords
    half = keywords.get("matrix format", "full").lower() != "full"
    size = 1 + (ports * (ports + 1) if half else 2 * ports**2)
    records: list[list[float]] = []
    lines: list[int] = []
    for at, values in rows:
        if records and len(records[-1]) < size and (ports > 2 or newer):
            records[-1] += values
        elif (
            ports == 2 and records and len(values) == _NOISE_COLUMNS and values[0] <= records[-1][0]
        ):
            break
        else:
            records.append(values)
            lines.append(at)
    for at, record in zip(lines, records, strict=True):
        if len(record) != size:
            raise ValueError(
                f"line {at}: a {ports}-port point has {size} numbers, and this has {len(record)}; is the file cut off?"
            )
    promised = keywords.get("number of frequencies", str(len(records)))
    if newer and (promised != str(len(records)) or "end" not in keywords):
        raise ValueError(
            f"line {last}: the file is cut off: it promises {promised} points and [End], and has {len(records)}"
        )
    if (port or 1) > ports:
        raise ValueError(f"port={port}, but the file has {ports}")
    head = [options]
    if newer:
        head = ["[Version] 2.0", options, f"[Number of Ports] {ports}"]
        if ports == 2:
            head.append(f"[Two-Port Data Order] {keywords.get('two-port data order', '21_12')}")
        if "reference" in keywords:
            head.append(
                "[Reference] "
                + " ".join(repr(number(cell, lines[0])) for cell in fields(keywords["reference"]))
            )
        head += [f"[Matrix Format] {keywords.get('matrix format', 'Full')}", "[Network Data]"]
    clean = io.StringIO("\n".join(head + [" ".join(map(repr, record)) for record in records]))
    clean.name = f"clean.s{ports}p"
    if ports == 1 and options.split()[2] == "Y" and not newer:
        raise ValueError(
            f"line {lines[0]}: programs disagree on how Touchstone 1 scales Y; export S or Z"
        )
    try:
        parsed, index = Touchstone(clean), (port or 1) - 1
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"line {lines[0]}: the data do not fit the file's keywords ({error})"
        ) from None
    reflection, z0 = parsed.s[:, index, index], float(parsed.z0[0, index].real)
    actual = [
        re.findall(r"[-+]?[\d.]+(?:e[-+]?\d+)?", line.lower())[2 * index : 2 * index + 2]
        for line in impedances
    ]
    if len(actual) == len(records) and all(len(pair) == 2 for pair in actual):
        reflection = circuits.reflection(
            circuits.impedance_of(reflection, np.array(actual, float) @ [1, 1j]), z0
        )
    return Trace(parsed.f, reflection, z0, np.array(lines))

"""Text files as people really save them."""

import codecs
import re
from collections.abc import Iterable

from patchx.files.atomic import PathLike, existing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: PathLike, most_megabytes: int) -> bytes:
    """The content of a file that is neither empty nor past the limit."""
    found = existing(path)
    size = found.stat().st_size
    if size > most_megabytes * 1e6:
        raise ValueError(f"{path} is {size / 1e6:,.0f} MB; the limit is {most_megabytes} MB")
    if not size:
        raise ValueError(f"{path} is empty: line 1 holds nothing")
    return found.read_bytes()


def decode(content: bytes) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    start = content[:2000]
    if encoding == "utf-8-sig" and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding == "utf-8-sig":  # byte by byte, since two programs may have written one file
        text = content.decode(encoding, "surrogateescape")
        if re.search("[\udc80-\udcff]", text):
            text = text.translate(_WINDOWS)
    else:
        text = content.decode(encoding, "replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if control := re.search("[\0-\x08]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise ValueError(f"line {line} holds binary data, not text")
    return text


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark on which all telling numbers agree, or "". "1,234" tells nothing."""
    marks = set()
    for cell in cells:
        number = re.match(r"\s*[-+]?(\d*)([.,])(\d+)(?![\d.,])", cell)
        if number and (len(number[3]) != 3 or not re.fullmatch(r"[1-9]\d{0,2}", number[1])):
            marks.add(number[2])
    return marks.pop() if len(marks) == 1 else ""

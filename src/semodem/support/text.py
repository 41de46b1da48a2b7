"""Escapes untrusted names, such as those of classes and images, for terminals, CSV, plots and paths."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

_DIRECTION_OVERRIDES = {chr(code) for code in (*range(0x202A, 0x202F), *range(0x2066, 0x206A))}


def printable(text: str) -> str:
    r"""Escape control characters, bidirectional overrides and lone surrogates.

    >>> print(printable("cat\x1b[2J"))
    cat\x1b[2J
    """
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in ("Cc", "Cs") or char in _DIRECTION_OVERRIDES
        else char
        for char in text
    )


def name_as_text(name: str) -> str:
    r"""A file's name as text that can be stored: composed, and read as Latin-1 where it is not UTF-8.

    >>> name_as_text("caf\udce9") == name_as_text("cafe\u0301") == "caf\xe9"
    True
    """
    return unicodedata.normalize("NFC", name.translate({0xDC00 + byte: byte for byte in range(128, 256)}))


def csv_cell(text: str) -> str:
    """Stop a spreadsheet from running a name as a formula.

    >>> csv_cell("=1+1")
    "'=1+1"
    """
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def plot_text(text: str) -> str:
    """Stop Matplotlib from reading a name as mathematics."""
    return printable(text).replace("$", r"\$")


def file_stem(text: str) -> str:
    """Reduce a name to one short path component.

    >>> file_stem("../../etc/passwd")
    'etc-passwd'
    """
    return re.sub(r"[^\w]+", "-", text).strip("-")[:48] or "unnamed"


def aligned(columns: Mapping[str, Sequence[str | None]]) -> str:
    """Right-aligned columns under their titles. Columns with nothing to show are left out."""
    filled = [[title, *(cell or "-" for cell in cells)] for title, cells in columns.items() if any(cells)]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in filled]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


def with_interval(value: float, interval: tuple[float, float] | None, scale: float, digits: int) -> str:
    """An estimate times `scale`, with its confidence interval in brackets if it has one."""
    shown, *ends = (f"{scale * each:.{digits}f}" for each in (value, *(interval or ())))
    return f"{shown} [{', '.join(ends)}]" if ends else shown

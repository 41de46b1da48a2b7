"""Arguments that several commands share, checked without importing PyTorch."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from semodem.support.errors import SemodemError, unknown_name
from semodem.support.limits import MAX_SNR_DB, MAX_SNR_POINTS


def one_of(kind: str, choices: Sequence[str]) -> Callable[[str], str]:
    """A Typer callback that refuses other names and suggests the nearest."""

    def check(value: str) -> str:
        if value not in choices:
            raise unknown_name(kind, value, choices)
        return value

    return check


ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A shipped model's name, or a model file.")]
Data = Annotated[
    Path | None,
    typer.Option(
        help="A data set or a folder of images. By default the model's or recipe's standard set is used."
    ),
]
Device = Annotated[str, typer.Option(help="The device to compute on: auto, cpu, cuda or mps.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="The seed of the channel noise.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the recipe; may be repeated."),
]
Modulation = Annotated[
    str,
    typer.Option(
        callback=one_of("modulation", ("adaptive", "4", "16", "64", "256", "1024")),
        help="adaptive, or a QAM order: 4, 16, 64, 256 or 1024.",
    ),
]


def parse_snrs(text: str) -> list[float]:
    """One value, a comma list, or FIRST:LAST:STEP with both ends included.

    >>> parse_snrs("-2:2:2,7.5")
    [-2.0, 0.0, 2.0, 7.5]
    """
    cure = f"Give numbers in dB within ±{MAX_SNR_DB:g}: one (-5), a list (0,5) or a range (-10:10:2)."
    values: list[float] = []
    for item in text.replace("\N{MINUS SIGN}", "-").split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if not 1 <= len(numbers) <= 3 or not all(abs(number) <= MAX_SNR_DB for number in numbers):
            raise SemodemError(f"Cannot read the SNR {item!r}. {cure}")
        first, last, step = [*numbers, 1.0][:3] if len(numbers) > 1 else (numbers[0], numbers[0], 1.0)
        if step == 0 or (last - first) * step < 0:
            raise SemodemError(f"The SNR range {item!r} never reaches its end. Change its step.")
        if len(values) + (last - first) / step >= MAX_SNR_POINTS:
            raise SemodemError(f"{text!r} names over {MAX_SNR_POINTS} SNRs. Take a larger step.")
        values += [
            round(first + index * step, 6) for index in range(math.floor((last - first) / step + 1e-9) + 1)
        ]
    return values

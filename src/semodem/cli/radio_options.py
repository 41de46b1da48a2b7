"""Arguments that `send`, `channel` and `receive` share."""

from typing import Annotated

import typer

from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB


def _checked_snr(snr_db: float) -> float:
    if not abs(snr_db) <= MAX_SNR_DB:
        raise SemodemError(f"The SNR cannot be {snr_db}. Give a number in dB within ±{MAX_SNR_DB:g}.")
    return snr_db


Snr = Annotated[float, typer.Option(metavar="DB", callback=_checked_snr, help="Es/N0 in dB.")]
Format = Annotated[
    str | None,
    typer.Option(
        "--format", help="cf32, cs16, cs8 or cu8, where the name does not tell.", show_default="cf32"
    ),
]
SamplesPerSymbol = Annotated[
    float | None,
    typer.Option(
        help="The recording's sample rate over the symbol rate.", show_default="its metadata, else 4"
    ),
]

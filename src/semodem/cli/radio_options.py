"""Arguments that `send`, `channel`, `receive` and `listen` share."""

from typing import Annotated, Any

import typer

from semodem.support.errors import SemodemError, notice
from semodem.support.limits import MAX_SNR_DB


def _checked_snr(snr_db: float | None) -> float | None:
    if snr_db is not None and not abs(snr_db) <= MAX_SNR_DB:
        raise SemodemError(f"The SNR cannot be {snr_db}. Give a number in dB within ±{MAX_SNR_DB:g}.")
    return snr_db


def snr_option(description: str) -> Any:
    """An option that takes one SNR in dB."""
    return typer.Option(metavar="DB", callback=_checked_snr, help=description)


def wants_cw_id(cw_id: bool | None, ptt: str | None, callsign: str | None) -> bool:
    """Whether to identify in Morse: as the flag says, or else wherever a radio is keyed."""
    from semodem.modem.morse import can_spell

    if cw_id is not None or ptt is None:
        return bool(cw_id)
    if not (spelt := can_spell(callsign or "")):
        notice(
            "The radio is keyed without an identification in Morse. Give --callsign, in letters and digits."
        )
    return spelt


Format = Annotated[
    str | None,
    typer.Option(
        "--format", help="cf32, cs16, cs8 or cu8, where the name does not tell.", show_default="cf32"
    ),
]
WaveformName = Annotated[
    str | None, typer.Option("--waveform", help="Look only for this waveform.", show_default="any")
]
SamplesPerSymbol = Annotated[
    float | None,
    typer.Option(
        help="The recording's sample rate over the symbol rate or bandwidth.",
        show_default="its metadata, else 4",
    ),
]
Output = Annotated[
    str | None,
    typer.Option(
        metavar="DEVICE", help="The sound card to play on; see `devices`.", show_default="the system's"
    ),
]
Ptt = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT", help="Key the radio through this rigctld. Add /data for its data input."
    ),
]
LeadTime = Annotated[float, typer.Option(help="The seconds of silence between keying and the signal.")]
TimeLimit = Annotated[float, typer.Option(help="The most seconds for which --ptt keeps the radio keyed.")]
Callsign = Annotated[str | None, typer.Option(help="Text that travels with the images.")]
CwId = Annotated[
    bool | None,
    typer.Option(
        "--cw-id/--no-cw-id", help="End with the callsign in Morse code.", show_default="with --ptt"
    ),
]
SampleRate = Annotated[
    float | None,
    typer.Option(help="The recording's, in hertz.", show_default="its metadata or its name, else 2e6"),
]
SymbolRate = Annotated[
    float | None,
    typer.Option(
        help="The sender's symbol rate, or its OFDM bandwidth, in hertz.", show_default="the usual ones"
    ),
]
Offset = Annotated[
    float,
    typer.Option(metavar="HZ", help="How far above the tuned frequency the signal lies, if it is not found."),
]

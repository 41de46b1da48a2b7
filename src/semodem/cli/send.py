"""`semodem send`"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from semodem.cli.model_argument import optional_model, split_model
from semodem.cli.options import Device, Json, Modulation, one_of
from semodem.cli.radio_options import (
    Callsign,
    CwId,
    Format,
    LeadTime,
    Output,
    Ptt,
    TimeLimit,
    snr_option,
    wants_cw_id,
)
from semodem.modem import DEFAULT_MODEL
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_TEXT_BYTES, PTT_LEAD_SECONDS, PTT_TIME_LIMIT_SECONDS
from semodem.support.signals import stop_on_signals
from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.coders import Effort
    from semodem.io.devices.transmitter import Transmitter
    from semodem.waveforms.frames import Burst


def send(
    *,
    leading: Annotated[list[str] | None, optional_model(f"{DEFAULT_MODEL} sends")] = None,
    last: Annotated[str, typer.Argument(metavar="IMAGE...", help="Images or folders, of any sizes.")],
    out: Annotated[
        Path | None,
        typer.Option(
            help="Audio: .wav, .flac, .ogg or .mp3. I/Q: .sigmf-meta, .sigmf, .cf32, .cs16, .cs8, .cu8, "
            "or - for standard output."
        ),
    ] = None,
    play: Annotated[bool, typer.Option("--play", help="Play the audio on a sound card.")] = False,
    to: Annotated[
        str | None,
        typer.Option(metavar="CALL", help="Call this station, and plan for the path that it reports."),
    ] = None,
    input_device: Annotated[
        str | None,
        typer.Option(
            "--input",
            metavar="DEVICE",
            help="The sound card that hears its answers.",
            show_default="the system's",
        ),
    ] = None,
    output: Output = None,
    ptt: Ptt = None,
    lead_time: LeadTime = PTT_LEAD_SECONDS,
    time_limit: TimeLimit = PTT_TIME_LIMIT_SECONDS,
    waveform: Annotated[
        str | None,
        typer.Option(
            help="single-carrier or ofdm for I/Q; ssb, ssb-1200, ssb-500 or room for audio.",
            show_default="by the name of --out",
        ),
    ] = None,
    snr: Annotated[
        float | None, snr_option("The lowest SNR expected at the receiver. Audio waveforms have a default.")
    ] = None,
    up_to_snr: Annotated[
        float | None, snr_option("The highest SNR expected, for a model that plans for a range.")
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(help="The most airtime of each image, overhead included; with --to, of both stations."),
    ] = None,
    symbols: Annotated[
        int | None, typer.Option(min=1, help="The payload symbols of each image, for a progressive model.")
    ] = None,
    quality: Annotated[
        float | None,
        typer.Option(help="Send the least that reaches this accuracy or similarity (0 to 1), or PSNR in dB."),
    ] = None,
    modulation: Modulation = "adaptive",
    callsign: Callsign = None,
    text: Annotated[
        str | None,
        typer.Option(help=f"A message of up to {MAX_TEXT_BYTES} bytes that arrives as characters."),
    ] = None,
    cw_id: CwId = None,
    effort: Annotated[
        str,
        typer.Option(
            callback=one_of("effort", ("fast", "normal", "best")),
            help="fast, normal or best: how long a model that can choose may take to encode.",
        ),
    ] = "normal",
    sample_rate: Annotated[
        float | None, typer.Option(help="In hertz.", show_default="2e6 for I/Q, 48000 for audio")
    ] = None,
    samples_per_symbol: Annotated[
        float | None,
        typer.Option(
            help="The sample rate over the symbol rate or bandwidth, for I/Q.", show_default="4; 4/3 for ofdm"
        ),
    ] = None,
    sample_format: Format = None,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Turn images into a recording, or play them into a radio."""
    model, images = split_model([*(leading or []), last], "the images")
    model = model or DEFAULT_MODEL
    model_file = model_path(model)
    if as_json and str(out) == "-":
        raise SemodemError("Standard output cannot take both samples and JSON. Name a file with --out.")
    if to is None and input_device is not None:
        raise SemodemError("--input hears the answers to a call. Give --to too, or leave it out.")
    if to is not None:
        if not (play and callsign) or out is not None:
            raise SemodemError(
                "--to talks with a station on the air. Give --play and --callsign, and no --out."
            )
        if (snr, up_to_snr, symbols, modulation) != (None, None, None, "adaptive"):
            raise SemodemError(
                "With --to, the other station's report sets the plan. Leave out --snr, --up-to-snr, "
                "--symbols and --modulation."
            )
    if not play and (out is None or output is not None or ptt is not None):
        raise SemodemError(
            "Give --out to write a recording, or --play to use a sound card. --output and --ptt need --play."
        )

    from semodem.io.devices.transmitter import Transmitter

    transmitter = Transmitter(output, ptt, lead_time, time_limit)
    card = transmitter.check() if play else None

    from semodem.io.pictures import find_images
    from semodem.io.recordings import choose_destination, write_bursts
    from semodem.modem.diagnosis import duration
    from semodem.modem.modem import Modem
    from semodem.waveforms import WAVEFORMS, default_waveform
    from semodem.waveforms.frames import Airtime

    paths = find_images(images)
    destination = choose_destination(out, sample_format, [model_file, *paths]) if out else None
    name = waveform or default_waveform(destination.is_audio if destination and not play else True)
    if play and not WAVEFORMS.get(name).audio:
        raise SemodemError(f"The waveform {name} is I/Q, which a sound card cannot play. Choose ssb or room.")
    if destination:
        destination.check_kind(WAVEFORMS.get(name).audio)
    modem = Modem(model, name, sample_rate=sample_rate, samples_per_symbol=samples_per_symbol, device=device)
    cw_id = wants_cw_id(cw_id, ptt, callsign)
    if to is not None:
        from semodem.cli.calling import call_on_the_air

        caller = modem.call(
            paths,
            callsign=callsign or "",
            to=to,
            seconds=seconds,
            quality=quality,
            effort=cast("Effort", effort),
            text=text,
            cw_id=cw_id,
        )
        caller.limit_bursts(transmitter.max_seconds)
        call_on_the_air(caller, transmitter, input_device, modem.sample_rate, ptt is not None, as_json)
        return
    bursts: Iterable[Burst] = modem.bursts(
        paths,
        snr,
        up_to_snr_db=up_to_snr,
        seconds=seconds,
        symbols=symbols,
        quality=quality,
        modulation=modulation,
        callsign=callsign,
        effort=cast("Effort", effort),
        text=text,
        cw_id=cw_id,
    )
    if play:
        bursts = list(bursts)  # Everything is encoded before the radio is keyed.
    if destination:
        airtime = write_bursts(destination, bursts, modem.sample_rate, modem.bandwidth)
    else:
        airtime = Airtime()
        for burst in bursts:
            airtime.add(burst)
    if play:
        _play(transmitter, bursts, modem.sample_rate, keyed=ptt is not None)

    length = airtime.samples / modem.sample_rate
    if as_json:
        counts = {"images": len(paths), "frames": airtime.frames, "samples": airtime.samples}
        spent = {"payload_symbols": airtime.payload_symbols, "overhead_symbols": airtime.overhead_symbols}
        print(json.dumps({"format": 1, **counts, **spent, "seconds": length}))
        return
    each, overhead = airtime.payload_symbols / len(paths), 100 * airtime.overhead_proportion
    places = [f"Played    on {card}"] if play else []
    if destination:
        places.append(f"Wrote     {' and '.join(map(str, destination.files)) or 'standard output'}")
    print(
        f"Model     {printable(model)}\n"
        f"Waveform  {printable(name)}\n"
        f"Images    {len(paths):,}\n"
        f"Frames    {airtime.frames:,}\n"
        f"Payload   {airtime.payload_symbols:,} symbols, {each:,.1f} per image\n"
        f"Overhead  {airtime.overhead_symbols:,} symbols, {overhead:.1f} % of the airtime\n"
        f"Duration  {duration(length)}: {airtime.samples:,} samples at {modem.sample_rate:,.0f} Hz",
        *map(printable, places),
        sep="\n",
        file=sys.stderr if destination and not destination.files else sys.stdout,
    )


def _play(transmitter: "Transmitter", bursts: Iterable["Burst"], sample_rate: float, keyed: bool) -> None:
    import numpy as np

    samples = np.concatenate([burst.samples for burst in bursts])
    with stop_on_signals(also_suspend=keyed) as stop:
        if not transmitter.send(samples, sample_rate, stop):
            print(f"Stopped.{' The radio is released.' if keyed else ''}", file=sys.stderr)
            raise typer.Exit(stop.status)

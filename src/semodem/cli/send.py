"""`semodem send`"""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import Device, Json, ModelName, Modulation
from semodem.cli.radio_options import Format, Snr
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError
from semodem.support.text import printable


def send(
    model: ModelName,
    images: Annotated[
        list[Path], typer.Argument(metavar="IMAGE...", help="Images or folders, of any sizes.")
    ],
    snr: Snr,
    out: Annotated[
        Path,
        typer.Option(
            help="A .sigmf-meta, .sigmf, .cf32, .cs16, .cs8 or .cu8 file, or - for standard output."
        ),
    ],
    symbols: Annotated[
        int | None, typer.Option(min=1, help="The airtime of each image, for a progressive model.")
    ] = None,
    quality: Annotated[
        float | None, typer.Option(help="Send the least that reaches this accuracy (0 to 1), or PSNR in dB.")
    ] = None,
    modulation: Modulation = "adaptive",
    sample_rate: Annotated[
        float, typer.Option(help="In hertz; it sets the duration and the metadata.")
    ] = 2e6,
    samples_per_symbol: Annotated[float, typer.Option(help="From 2 to 64.")] = 4,
    sample_format: Format = None,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Turn images into a recording that a radio can play, planned for the SNR at the receiver."""
    model_file = model_path(model)
    if as_json and str(out) == "-":
        raise SemodemError("Standard output cannot take both samples and JSON. Name a file with --out.")

    from semodem.data import find_images, read_image
    from semodem.link.arguments import parse_modulation
    from semodem.link.link import load
    from semodem.modem.sender import Airtime, SendOptions, send_images
    from semodem.radio.recordings import Metadata, choose_destination
    from semodem.radio.waveforms.single_carrier import SingleCarrier

    waveform, metadata = SingleCarrier(samples_per_symbol), Metadata(sample_rate, samples_per_symbol)
    paths = find_images(images)
    destination = choose_destination(out, sample_format, [model_file, *paths])
    options = SendOptions(snr, symbols, parse_modulation(modulation) or "adaptive", quality)
    airtime = Airtime()
    bursts = send_images(
        load(model, device=device), map(read_image, paths), len(paths), options, waveform, airtime
    )
    destination.write(bursts, lambda: replace(metadata, annotations=tuple(airtime.frames)))

    seconds = airtime.samples / sample_rate
    if as_json:
        counts = {"images": len(paths), "frames": len(airtime.frames), "samples": airtime.samples}
        spent = {"payload_symbols": airtime.payload_symbols, "overhead_symbols": airtime.overhead_symbols}
        print(json.dumps({"format": 1, **counts, **spent, "seconds": seconds}))
        return
    each, share = airtime.payload_symbols / len(paths), 100 * airtime.overhead_share
    print(
        f"Images    {len(paths):,}\n"
        f"Frames    {len(airtime.frames):,}\n"
        f"Payload   {airtime.payload_symbols:,} symbols, {each:,.1f} an image\n"
        f"Overhead  {airtime.overhead_symbols:,} symbols, {share:.1f} % of the airtime\n"
        f"Duration  {1e3 * seconds:,.2f} ms: {airtime.samples:,} samples at {sample_rate:,.0f} a second\n"
        f"Wrote     {printable(' and '.join(map(str, destination.files))) or 'standard output'}",
        file=sys.stdout if destination.files else sys.stderr,
    )

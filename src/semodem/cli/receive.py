"""`semodem receive`"""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from semodem.cli.options import Device, Json, ModelName
from semodem.cli.radio_options import Format, SamplesPerSymbol
from semodem.support.catalogue import model_path
from semodem.support.errors import notice
from semodem.support.files import write_atomically
from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.modem.inbox import Record

_CELLS = {
    "snr_db": "{:5.1f} dB",
    "confidence": "{:6.1%}",
    "label": "{:12}",
    "arrived": "{:.1%} arrived",
    "file": "{}",
}


def receive(
    model: ModelName,
    source: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or - for standard input.")],
    out: Annotated[
        Path | None, typer.Option(help="A folder for the pictures, and a page about the link.")
    ] = None,
    samples_per_symbol: SamplesPerSymbol = None,
    sample_format: Format = None,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Find the frames in a recording, and give their labels and pictures."""
    model_file = model_path(model)

    from semodem.link.link import load
    from semodem.modem.inbox import PAGE, Inbox
    from semodem.modem.log import FrameLog
    from semodem.modem.page import render_page
    from semodem.modem.receiver import receive_images
    from semodem.radio.recordings import open_recording
    from semodem.radio.spectrum import SpectrumMeter
    from semodem.radio.waveforms.single_carrier import SingleCarrier

    link, meter, log = load(model, device=device), SpectrumMeter(), FrameLog()
    with open_recording(source, sample_format) as recording:
        waveform = SingleCarrier.for_recording(recording.metadata, samples_per_symbol)
        inbox = Inbox(out, [model_file, *recording.files])
        frames = waveform.demodulate(meter.watch(recording.chunks()) if out else recording.chunks())
        (_print_json if as_json else _print_lines)(map(inbox.add, receive_images(link, frames, log)))
    if out:
        page = render_page(link.name, recording.name, waveform.samples_per_symbol, meter, log, inbox.gallery)
        write_atomically(out / PAGE, page)
    if failure := log.failure(recording.name):
        raise failure
    for problem in log.problems():
        notice(problem)
    gallery = inbox.gallery
    where = f"See {printable(str(out / PAGE))}." if out else "Give --out to keep pictures."
    if not as_json:
        print(f"{gallery.images - gallery.lost:,} of {gallery.images:,} images arrived. {where}")
    elif gallery.lost:
        notice(f"{gallery.lost:,} of {gallery.images:,} images were lost.")


def _print_lines(runs: Iterable[tuple["Record", int]]) -> None:
    index = 0
    for record, count in runs:
        if "lost" in record:
            cells = ["lost" if count == 1 else f"lost, to {index + count - 1}"]
        else:
            cells = [form.format(record[key]) for key, form in _CELLS.items() if key in record]
        print(printable(f"{index:6}  {'  '.join(cells)}".rstrip()))
        index += count


def _print_json(runs: Iterable[tuple["Record", int]]) -> None:
    """The list waits on disk, so that memory stays flat and an error leaves no half of an object."""
    with tempfile.SpooledTemporaryFile(1 << 20, "w+") as spool:
        separator = ""
        for record, count in runs:
            spool.write(separator + ", ".join([json.dumps(record)] * count))
            separator = ", "
        if separator:
            spool.seek(0)
            print('{"format": 1, "images": [', end="")
            shutil.copyfileobj(spool, sys.stdout)
            print("]}")

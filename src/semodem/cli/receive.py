"""`semodem receive`"""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from semodem.cli.options import Device, Json, ModelName
from semodem.cli.radio_options import Format, SamplesPerSymbol, WaveformName
from semodem.support.catalogue import model_path
from semodem.support.errors import notice
from semodem.support.files import write_atomically
from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.reporting.inbox import Record

_CELLS = {
    "snr_db": "{:5.1f} dB",
    "confidence": "{:6.1%}",
    "label": "{:12}",
    "callsign": "from {}",
    "arrived": "{:.1%} arrived",
    "file": "{}",
}


def receive(
    model: ModelName,
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="Audio or I/Q, or - for I/Q on standard input.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="A folder for the pictures, and a page about the link.")
    ] = None,
    waveform: WaveformName = None,
    samples_per_symbol: SamplesPerSymbol = None,
    sample_format: Format = None,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Find the frames in a recording, and give their labels and pictures."""
    model_file = model_path(model)

    from semodem.link.link import load
    from semodem.modem.receiver import Receiver
    from semodem.radio.recordings import open_recording
    from semodem.radio.spectrum import SpectrumMeter
    from semodem.reporting.inbox import PAGE, Inbox
    from semodem.reporting.receiver_page import render_page

    link, meter = load(model, device=device), SpectrumMeter()
    with open_recording(source, sample_format) as recording:
        receiver = Receiver(link, recording.waveforms(waveform, samples_per_symbol=samples_per_symbol))
        inbox = Inbox(out, [model_file, *recording.files])
        images = receiver.run(meter.watch(recording.chunks()) if out else recording.chunks())
        (_print_json if as_json else _print_lines)(map(inbox.add, images))
    log = receiver.log
    if out:
        write_atomically(
            out / PAGE, render_page(link.name, recording.name, receiver.waveform, meter, log, inbox.gallery)
        )
    if failure := log.failure(recording.name, receiver.waveform):
        raise failure
    for problem in log.problems():
        notice(problem)
    gallery = inbox.gallery
    where = f"See {printable(str(out / PAGE))}." if out else "Give --out to keep pictures."
    if not as_json:
        print(f"{gallery.images - gallery.lost:,} of {gallery.images:,} images arrived. {where}")
    elif gallery.lost:
        notice(f"{gallery.lost:,} of {gallery.images:,} images were lost.")


def _print_lines(records: Iterable["Record"]) -> None:
    """One line an image, and one for each run of lost images."""
    for lost, run in groupby(enumerate(records), key=lambda numbered: "lost" in numbered[1]):
        for index, record in run:
            if lost:
                last = max((later for later, _ in run), default=index)
                cells = ["lost" if last == index else f"lost, to {last}"]
            else:
                cells = [form.format(record[key]) for key, form in _CELLS.items() if key in record]
            print(printable(f"{index:6}  {'  '.join(cells)}".rstrip()))


def _print_json(records: Iterable["Record"]) -> None:
    """The list is spooled to disk, so that memory stays flat and an error prints no half of an object."""
    with tempfile.SpooledTemporaryFile(1 << 20, "w+") as spool:
        separator = ""
        for record in records:
            spool.write(separator + json.dumps(record))
            separator = ", "
        if separator:
            spool.seek(0)
            print('{"format": 1, "images": [', end="")
            shutil.copyfileobj(spool, sys.stdout)
            print("]}")

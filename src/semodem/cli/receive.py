"""`semodem receive`"""

from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.gallery_option import GalleryFolder, open_gallery
from semodem.cli.model_argument import optional_model, split_model
from semodem.cli.options import Device, Json
from semodem.cli.radio_options import Format, Offset, SampleRate, SamplesPerSymbol, SymbolRate, WaveformName
from semodem.cli.records import printed_records
from semodem.io.devices.pipe import DrainedPipe, standard_input
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError, notice
from semodem.support.signals import stop_on_signals
from semodem.support.text import printable


def receive(
    *,
    leading: Annotated[list[str] | None, optional_model("whichever shipped one each frame names")] = None,
    last: Annotated[str, typer.Argument(metavar="FILE", help="Audio or I/Q, or - for standard input.")],
    out: Annotated[
        Path | None, typer.Option(help="A folder for the pictures, and a page about the link.")
    ] = None,
    gallery_folder: GalleryFolder = None,
    waveform: WaveformName = None,
    sample_rate: SampleRate = None,
    symbol_rate: SymbolRate = None,
    samples_per_symbol: SamplesPerSymbol = None,
    offset: Offset = 0,
    sample_format: Format = None,
    device: Device = "auto",
    as_json: Json = False,
) -> None:
    """Find the frames in a recording, and give their labels and pictures."""
    model, (source, *more) = split_model([*(leading or []), last], "a recording")
    if more:
        raise SemodemError(f"{source} is not a model, and only one recording can be received at a time.")
    model_files = [model_path(model)] if model else []

    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals())
        # The pipe is drained before anything slow is imported, because a radio does not wait.
        stdin = stack.enter_context(standard_input(stop)) if str(source) == "-" else None
        pipe = stdin if isinstance(stdin, DrainedPipe) else None

        from semodem.coders import open_coder
        from semodem.dsp.spectrum import SpectrumMeter
        from semodem.io.recordings import open_recording
        from semodem.modem.failure import Excerpt, explain_failure
        from semodem.modem.receiver import Receiver
        from semodem.reporting.inbox import PAGE, Inbox
        from semodem.reporting.receiver_page import render_page
        from semodem.waveforms import is_iq
        from semodem.waveforms.conversion import tune

        coder, meter = open_coder(model, device) if model else None, SpectrumMeter()
        iq = is_iq(waveform, symbol_rate, samples_per_symbol)
        recording = stack.enter_context(open_recording(source, sample_format, stdin=stdin, iq=iq))
        waveforms = recording.waveforms(waveform, sample_rate, samples_per_symbol, symbol_rate)
        inbox = Inbox(out, [*model_files, *recording.files])
        if gallery_folder:
            inbox.gallery = open_gallery(gallery_folder, coder or "features", out, stop)
            coder = inbox.gallery.coder
        receiver = Receiver(coder, waveforms, may_pause=pipe is not None, device=device)
        chunks = meter.watch(recording.chunks()) if out else recording.chunks()
        chunks = chunks if pipe else takewhile(lambda _: not stop(), chunks)
        excerpt = Excerpt(receiver.log)
        chunks = excerpt.watch(tune(chunks, offset, waveforms[0]) if offset else chunks)
        with printed_records(as_json) as show:
            if pipe:
                pipe.on_pause = lambda: show(map(inbox.add, receiver.catch_up()))
            show(map(inbox.add, receiver.run(chunks)))
        log = receiver.log
        failure = explain_failure(recording.name, log, waveforms, excerpt)
        if out:
            inbox.write_page(render_page(recording.name, receiver.waveform, meter, log, inbox, failure))
    if stop() and not pipe:
        notice(f"The rest of {recording.name} was not read.")
    if failure:
        raise SemodemError(failure)
    for problem in log.problems() or filter(None, [log.lost_advice]):
        notice(problem)
    tally = inbox.tally
    where = f"See {printable(str(out / PAGE))}." if out else "Give --out to keep pictures."
    if not as_json:
        print(f"{tally}. {where}")
    elif tally.lost or tally.previews:
        notice(f"{tally}.")
    if stop() and not pipe:
        raise typer.Exit(stop.status)

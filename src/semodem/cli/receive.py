"""`semodem receive`"""

from contextlib import ExitStack
from functools import partial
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
    last: Annotated[
        str,
        typer.Argument(
            metavar="FILE...", help="Audio or I/Q, or - for standard input. Several are combined."
        ),
    ],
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
    """Turn recordings back into pictures and labels."""
    model, sources = split_model([*(leading or []), last], "a recording")
    piped = Path("-") in sources
    if piped and len(sources) > 1:
        raise SemodemError("Standard input cannot be combined with other recordings. Save it as a file.")
    model_files = [model_path(model)] if model else []

    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals())
        # The pipe is drained before anything slow is imported, because a radio does not wait.
        stdin = stack.enter_context(standard_input(stop)) if piped else None
        pipe = stdin if isinstance(stdin, DrainedPipe) else None

        from semodem.coders import open_coder
        from semodem.dsp.spectrum import SpectrumMeter
        from semodem.io.recordings import open_recording
        from semodem.modem.combining import KEPT_BYTES, KEPT_BYTES_ACROSS_RECORDINGS, RepeatMemory
        from semodem.modem.failure import Excerpt, explain_failure
        from semodem.modem.receiver import Receiver
        from semodem.reporting.inbox import PAGE, Inbox
        from semodem.reporting.receiver_page import render_page
        from semodem.reporting.reception import Reception
        from semodem.waveforms import is_iq
        from semodem.waveforms.conversion import tune

        coder = open_coder(model, device) if model else None
        iq = is_iq(waveform, symbol_rate, samples_per_symbol)
        recordings = [
            stack.enter_context(open_recording(source, sample_format, stdin=stdin, iq=iq))
            for source in sources
        ]
        sought = [
            each.waveforms(waveform, sample_rate, samples_per_symbol, symbol_rate) for each in recordings
        ]
        inbox = Inbox(out, [*model_files, *(file for each in recordings for file in each.files)])
        if gallery_folder:
            inbox.gallery = open_gallery(gallery_folder, coder or "features", out, stop)
            coder = inbox.gallery.coder
        repeats = RepeatMemory(KEPT_BYTES_ACROSS_RECORDINGS if len(sources) > 1 else KEPT_BYTES)
        receptions = []
        with printed_records(as_json) as show:

            def catch_up(receiver: Receiver) -> None:
                show(map(inbox.add, receiver.catch_up()))

            for recording, waveforms in zip(recordings, sought, strict=True):
                receiver = Receiver(coder, waveforms, pipe is not None, device=device, repeats=repeats)
                meter, excerpt = SpectrumMeter(), Excerpt(receiver.log)
                chunks = meter.watch(recording.chunks()) if out else recording.chunks()
                chunks = chunks if pipe else takewhile(lambda _: not stop(), chunks)
                chunks = excerpt.watch(tune(chunks, offset, waveforms[0]) if offset else chunks)
                if pipe:
                    pipe.on_pause = partial(catch_up, receiver)
                show(map(inbox.add, receiver.run(chunks)))
                failure = explain_failure(recording.name, receiver.log, waveforms, excerpt)
                receptions.append(Reception(recording.name, receiver.waveform, meter, receiver.log, failure))
                if stop():
                    break
        if out:
            inbox.write_page(render_page(receptions, inbox))
    if stop() and not pipe:
        unread = ", nor any later recording" if len(receptions) < len(sources) else ""
        notice(f"The rest of {receptions[-1].name} was not read{unread}.")
    if all(each.failure for each in receptions):
        raise SemodemError(" ".join(str(each.failure) for each in receptions))
    for each in receptions:
        problems = [*each.log.corrections, *(each.log.problems() or filter(None, [each.log.lost_advice]))]
        where = f"{each.name}: " if len(sources) > 1 else ""
        for problem in [each.failure] if each.failure else (where + problem for problem in problems):
            notice(problem)
    tally = inbox.tally
    where = f"See {printable(str(out / PAGE))}." if out else "Give --out to keep pictures."
    if not as_json:
        print(f"{tally}. {where}")
    elif tally.lost or tally.previews:
        notice(f"{tally}.")
    if stop() and not pipe:
        raise typer.Exit(stop.status)

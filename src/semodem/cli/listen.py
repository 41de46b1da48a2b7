"""`semodem listen`"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from semodem.cli.gallery_option import GalleryFolder, open_gallery
from semodem.cli.options import Device
from semodem.cli.radio_options import (
    Callsign,
    CwId,
    LeadTime,
    Offset,
    Output,
    Ptt,
    SamplesPerSymbol,
    SymbolRate,
    TimeLimit,
    WaveformName,
    snr_option,
    wants_cw_id,
)
from semodem.io.devices.pipe import DrainedPipe, standard_input
from semodem.reporting.record import describe
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError
from semodem.support.files import check_output_folder
from semodem.support.limits import PTT_LEAD_SECONDS, PTT_TIME_LIMIT_SECONDS
from semodem.support.signals import stop_on_signals
from semodem.support.symbol_rate import check_symbol_rate
from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.io.devices.base import LiveInput
    from semodem.reporting.record import Record


def listen(
    model: Annotated[
        str | None,
        typer.Argument(
            metavar="[MODEL]",
            help="A shipped model's name, or a model file. Without it, any shipped one is received, and the "
            "best one for photographs sends.",
        ),
    ] = None,
    device_in: Annotated[
        str | None,
        typer.Option(
            "--input",
            metavar="DEVICE",
            help="A sound card (see `devices`), - for standard input, or none.",
            show_default="the system's, if it has one",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the pictures and their log.")] = Path("received"),
    gallery_folder: GalleryFolder = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="Of the page; 0 takes any free one.")] = 8073,
    host: Annotated[
        str, typer.Option(help="The address of the page. Beyond loopback, it asks for a token.")
    ] = "127.0.0.1",
    waveform: WaveformName = None,
    sample_rate: Annotated[
        float | None, typer.Option(help="In hertz.", show_default="48000 for audio, 2e6 for I/Q")
    ] = None,
    symbol_rate: SymbolRate = None,
    samples_per_symbol: SamplesPerSymbol = None,
    offset: Offset = 0,
    sample_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            help="Of a pipe that is not WAV: s16 or f32 for audio; cf32, cs16, cs8 or cu8 for I/Q.",
            show_default="cf32; s16 for an audio waveform",
        ),
    ] = None,
    output: Output = None,
    ptt: Ptt = None,
    lead_time: LeadTime = PTT_LEAD_SECONDS,
    time_limit: TimeLimit = PTT_TIME_LIMIT_SECONDS,
    snr: Annotated[float | None, snr_option("The lowest SNR for which the page sends.")] = None,
    callsign: Callsign = None,
    cw_id: CwId = None,
    answer: Annotated[
        bool, typer.Option("--answer", help="Transmit by itself, to answer calls to --callsign.")
    ] = False,
    device: Device = "auto",
) -> None:
    """Run a station, with a page to watch and to send from."""
    model = model or ("features" if gallery_folder else None)
    if model:
        model_path(model)
    if sample_format and device_in != "-":
        raise SemodemError("--format describes a pipe. Give --input - too, or leave it out.")
    if answer and not (callsign or "").strip():
        raise SemodemError("--answer needs to know which calls are for this station. Give --callsign too.")
    check_symbol_rate(symbol_rate, samples_per_symbol)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_on_signals(also_suspend=ptt is not None))
        # The pipe is drained before anything slow is imported, because a radio does not wait.
        stdin = stack.enter_context(standard_input(stop)) if device_in == "-" else None

        from semodem.io.devices.capture import Capture
        from semodem.io.devices.no_input import NoInput
        from semodem.io.devices.piped_samples import PipedSamples
        from semodem.io.devices.transmitter import Transmitter
        from semodem.modem.arguments import checked_callsign
        from semodem.station.access import Access
        from semodem.station.journal import Journal
        from semodem.station.server import listening_socket, serving
        from semodem.waveforms import WAVEFORMS, candidate_waveforms, is_iq
        from semodem.waveforms.base import DEFAULT_IQ_RATE

        checked_callsign(callsign)
        transmitter = Transmitter(output, ptt, lead_time, time_limit)
        found_keyed: list[str] = []
        if output is not None or ptt is not None:
            transmitter.check(found_keyed.append)
        # A station that keys a radio must hear the channel. Any other is of use with its page alone.
        card_errors: list[str] | None = [] if device_in is None and ptt is None and not answer else None
        card = None
        if not stdin and device_in != "none":
            with _excused(card_errors):
                card = Capture(device_in, sample_rate, stop)
        audio_waveform = waveform if waveform and WAVEFORMS.get(waveform).audio else None
        listening = stack.enter_context(listening_socket(host, port))
        access = Access.for_server(host, *listening.getsockname()[:2])
        check_output_folder(out)
        journal = Journal(out, access.port, _tell)
        for text in found_keyed:
            journal.raise_alarm("radio", text)

        from semodem.coders import open_coder
        from semodem.modem import DEFAULT_MODEL
        from semodem.station.album import Album
        from semodem.station.desk import Presets
        from semodem.station.station import Receiving, Sending, Station
        from semodem.station.web import create_app

        sending, album = open_coder(model or DEFAULT_MODEL, device), Album(out)
        receiving = sending if model else None
        if gallery_folder:
            album.gallery = open_gallery(gallery_folder, sending, out, stop)
            receiving = album.gallery.coder
        source: LiveInput = NoInput(stop)
        if card:
            with _excused(card_errors):
                source = stack.enter_context(card)
        elif stdin:
            raw_format = sample_format or ("s16" if audio_waveform else "cf32")
            iq = is_iq(waveform, symbol_rate, samples_per_symbol)
            source = PipedSamples(stdin, raw_format, sample_rate, stop, iq)
        for text in card_errors or ():
            journal.record(f"The station runs without a sound card, and takes recordings on its page. {text}")
        if isinstance(stdin, DrainedPipe):
            stdin.report = journal.report
        if symbol_rate is not None:
            samples_per_symbol = (source.sample_rate or DEFAULT_IQ_RATE) / symbol_rate
        waveforms = candidate_waveforms(source.audio, source.sample_rate, samples_per_symbol, waveform)
        station = Station(
            Receiving(receiving, source, waveforms, offset, device),
            Sending(
                sending,
                transmitter,
                None if stdin else sample_rate,
                Presets(audio_waveform, snr, callsign),
                lambda keyed, own: wants_cw_id(cw_id, ptt if keyed else None, own),
                answer,
            ),
            album,
            journal,
            _show,
            stop,
        )
        if answer:
            station.warm_up()
        title = printable(f"{sending.name if model else 'any shipped model'} on {source.name}")
        stack.enter_context(serving(create_app(title, access, station), listening))
        stack.callback(station.close)
        print(f"Listening with {title}. Open {access.url} and stop with Ctrl-C.", flush=True)
        station.run()
    images = f"{album.count:,} {'image' if album.count == 1 else 'images'}"
    previews = f", {album.previews:,} as a preview only" if album.previews else ""
    print(f"{images} arrived{previews}. See {printable(str(out))}.")


@contextmanager
def _excused(errors: list[str] | None) -> Iterator[None]:
    """Within the block, an error is only added to `errors`, unless that is None."""
    try:
        yield
    except SemodemError as error:
        if errors is None:
            raise
        errors.append(str(error))


def _now() -> str:
    return f"{datetime.now(UTC):%Y-%m-%d %H:%M:%SZ}"


def _tell(text: str) -> None:
    print(f"{_now()}  {text}", file=sys.stderr, flush=True)


def _show(record: "Record") -> None:
    print(f"{_now()}  {describe(record)}", flush=True)
    if "advice" in record:
        print(f"{'':22}{record['advice']}", flush=True)

"""`semodem unpack`"""

import json
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from semodem.cli.gallery_option import GalleryFolder, open_gallery
from semodem.cli.model_argument import split_model
from semodem.cli.options import Json
from semodem.support.errors import SemodemError, notice
from semodem.support.signals import stop_on_signals
from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.packets.receiver import PacketReceiver
    from semodem.packets.transports import Batch
    from semodem.reporting.packet_inbox import PacketInbox

_PAUSE_SECONDS = 2


def unpack(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MODEL] [FILE...]",
            help="Files of packets, or - for standard input. Without a model, any shipped one is taken.",
            show_default=False,
        ),
    ] = None,
    udp: Annotated[
        list[str] | None, typer.Option(metavar="HOST:PORT", help="Take datagrams there; may be repeated.")
    ] = None,
    kiss: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="Take frames from that TNC; may be repeated."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for the pictures.")] = None,
    gallery_folder: GalleryFolder = None,
    as_json: Json = False,
) -> None:
    """Turn packets from files and radios into pictures and labels."""
    model, (*paths, _) = split_model([*(words or []), "-"], "files")
    addresses = [*(udp or []), *(kiss or [])]
    if not (paths or addresses):
        raise SemodemError("Name files of packets, or - for standard input, or give --udp or --kiss.")
    for path in paths:
        if str(path) != "-" and (path.is_dir() or not path.exists()):
            raise SemodemError(f"{path} is not a file. Name a file that pack wrote.")
        if str(path) == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise SemodemError("Standard input is a terminal. Pipe packets into it, or name a file.")

    with stop_on_signals() as stop:
        from semodem.packets import transports

        # The sources are read from here on, because a radio does not wait for a model to load.
        inflow = transports.Inflow(
            [
                transports.file_source(paths),
                *map(transports.udp_source, udp or []),
                *(transports.kiss_source(address, _tell) for address in kiss or []),
            ]
        )

        from semodem.packets.packets import Packets
        from semodem.reporting.packet_inbox import PacketInbox

        inbox = PacketInbox(out)
        if gallery_folder:
            inbox.gallery = open_gallery(gallery_folder, model or "features", out, stop)
        receiver = Packets(inbox.gallery.coder if inbox.gallery else model).receiver()
        if addresses:
            _tell(f"Listening at {', '.join(addresses)}. Stop with Ctrl-C.")
        with _json_object(receiver) if as_json else nullcontext():
            _run(inflow.batches(stop), receiver, inbox, as_json)

    counts, tally = receiver.counts, inbox.tally
    ignored = [f"{count:,} packets were ignored that {why}." for why, count in counts.reasons.most_common()]
    if tally.images == tally.lost and not stop():
        cause = "They are too few: send more with pack --first." if tally.lost else "There were no packets."
        raise SemodemError(
            " ".join(["No image arrived.", *[cause] * (bool(tally.lost) or not ignored), *ignored])
        )
    for line in ignored:
        notice(line)
    if not as_json:
        numbers = f"{counts.used:,} used, {counts.spare:,} spare, {counts.ignored:,} ignored"
        where = "" if out else " Give --out to keep pictures."
        print(f"{tally}. Packets: {numbers}.{where}")
    if stop() and not addresses and Path("-") not in paths:
        raise typer.Exit(stop.status)


def _run(batches: Iterator["Batch"], receiver: "PacketReceiver", inbox: "PacketInbox", as_json: bool) -> None:
    """Prints each improvement, or for JSON each picture's last state. In a pause, it says what is missing."""
    from semodem.reporting.packet_inbox import describe

    separator, told, pause_at = " ", receiver.needed, math.inf

    def show() -> None:
        nonlocal separator
        for image in receiver.collect():
            record = inbox.add(image)
            if not as_json:
                print(describe(record))
            elif image.final:
                print(separator, json.dumps(record), sep="")
                separator = ","
            if "file" in record:  # The next picture may take seconds, where labels come by the thousand.
                sys.stdout.flush()
        sys.stdout.flush()

    for batch in batches:
        used = receiver.counts.used
        for packet, callsign in batch:
            receiver.add(packet, callsign)
        show()
        if receiver.counts.used != used:
            pause_at = time.monotonic() + _PAUSE_SECONDS
        elif time.monotonic() > pause_at:
            for tag, needed in receiver.needed.items():
                if told.get(tag) != needed:
                    _tell(f"{tag}  needs {needed:,} more")
            told, pause_at = receiver.needed, math.inf
    receiver.give_up()
    show()


@contextmanager
def _json_object(receiver: "PacketReceiver") -> Iterator[None]:
    """Around a line for each picture, so that a program can follow a run of days."""
    print('{"format": 1, "images": [')
    try:
        yield
    finally:
        counts = receiver.counts
        packets = {"used": counts.used, "spare": counts.spare, "ignored": counts.ignored}
        print(f'], "packets": {json.dumps(packets)}}}')


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)

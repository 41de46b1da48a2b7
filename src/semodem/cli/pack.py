"""`semodem pack`"""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from semodem.cli.model_argument import optional_model, split_model
from semodem.cli.options import Json, one_of
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError
from semodem.support.files import check_output_file
from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.coders import Effort

_PICTURE_PACKETS, _SPARE_PACKETS = 40, 10
_UDP_INTERVAL_SECONDS, _LONGEST_INTERVAL_SECONDS = 0.001, 86_400
# A TNC queues few frames, so by default it is fed no faster than 1,200 bit/s sends them.
_TNC_BYTES_PER_SECOND, _TNC_FRAME_BYTES = 150, 20


def pack(
    *,
    leading: Annotated[list[str] | None, optional_model("the images go as photographs")] = None,
    last: Annotated[str, typer.Argument(metavar="IMAGE...", help="Images or folders, of any sizes.")],
    packets: Annotated[
        int | None,
        typer.Option(
            help="The budget of each image.",
            show_default="40, plus 10 spare ones without --loss; for a label, as few as --loss allows",
        ),
    ] = None,
    size: Annotated[int, typer.Option(help="The most bytes of a packet, from 24 to 2000.")] = 200,
    loss: Annotated[float, typer.Option(help="The proportion of packets that may be lost, such as 0.2.")] = 0,
    first: Annotated[
        int,
        typer.Option(help="The index to start at. With the same other flags, this gives further packets."),
    ] = 0,
    count: Annotated[int | None, typer.Option(help="How many to send now.", show_default="all")] = None,
    effort: Annotated[
        str,
        typer.Option(
            callback=one_of("effort", ("fast", "normal", "best")),
            help="fast, normal or best: how long a photograph may take to encode.",
        ),
    ] = "normal",
    out: Annotated[Path | None, typer.Option(help="A file, or - for standard output.")] = None,
    udp: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Send datagrams there.")] = None,
    kiss: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Send AX.25 UI frames through that TNC.")
    ] = None,
    callsign: Annotated[str | None, typer.Option(help="Yours, for --kiss, such as N0CALL-11.")] = None,
    interval: Annotated[
        float | None,
        typer.Option(
            help="The least seconds between packets: a packet's airtime over the duty cycle.",
            show_default="0 for --out, 0.001 for --udp, the airtime at 1200 bit/s for --kiss",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Turn images into packets, for any radio that takes bytes."""
    model, images = split_model([*(leading or []), last], "the images")
    if [out, udp, kiss].count(None) != 2:
        raise SemodemError("Give one of --out FILE, --udp HOST:PORT and --kiss HOST:PORT.")
    if (kiss is None) != (callsign is None):
        raise SemodemError("--kiss and --callsign go together: only an AX.25 frame carries a callsign.")
    if interval is not None and not 0 <= interval <= _LONGEST_INTERVAL_SECONDS:
        raise SemodemError(f"The interval cannot be {interval}. Give seconds, from 0 to a day's.")
    piped = str(out) == "-"
    if piped and (as_json or sys.stdout.isatty()):
        raise SemodemError("Standard output can take packets only as a pipe, without --json. Name a file.")

    from semodem.coders import open_coder
    from semodem.io.pictures import find_images
    from semodem.io.pictures.file_errors import reading
    from semodem.packets import transports
    from semodem.packets.header import read_packet
    from semodem.packets.packets import Packets
    from semodem.packets.received import tag_text

    paths, coder = find_images(images), open_coder(model) if model else None
    encoder = Packets(coder, size=size)
    if packets is None and (coder is None or coder.any_size):
        packets = _PICTURE_PACKETS
        # With no budget to keep, a loss is made good by further packets, which cost the picture nothing.
        if count is None and not loss:
            count = packets + _SPARE_PACKETS
    elif packets is None:
        packets = math.ceil(1 / (1 - loss)) if 0 < loss < 1 else 1
    if out:
        if not (piped or out.is_fifo()):
            check_output_file(out, [*paths, *([model_path(model)] if model else [])])
        sender, usual = transports.file_sender(out), 0.0
    elif udp is not None:
        sender, usual = transports.udp_sender(udp), _UDP_INTERVAL_SECONDS
    else:
        sender = transports.kiss_sender(kiss or "", callsign or "")
        usual = (size + _TNC_FRAME_BYTES) / _TNC_BYTES_PER_SECOND

    records = []
    with sender as unpaced:
        send = transports.paced(unpaced, usual if interval is None else interval)
        for path in paths:
            # A camera that saves the same picture again has seen it again. The same file has not.
            with reading(path):
                sighting = f"{path.resolve()} {path.stat().st_mtime_ns}"
            coded = encoder.encode(
                path,
                packets,
                loss,
                first=first,
                count=count,
                effort=cast("Effort", effort),
                sighting=sighting,
            )
            for packet in coded:
                send(packet)
            header = read_packet(coded[0], 0)[0]
            record = {
                "file": str(path),
                "tag": tag_text(header),
                "packets": len(coded),
                "size": header.length,
            }
            if as_json:
                records.append(record | {"needed": header.rows, "next": first + len(coded)})
                continue
            line = "{tag}  {packets:,} x {size:,} bytes".format_map(record)
            print(
                printable(
                    f"{line}, any {header.rows:,} needed; more with --first {first + len(coded)}  {path}"
                ),
                file=sys.stderr if piped else sys.stdout,
                flush=True,
            )
    if as_json:
        print(json.dumps({"format": 1, "images": records}))

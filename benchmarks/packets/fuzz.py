"""Feeds a receiver damaged and forged packets. It must not raise, exceed a bound, or take a damaged one.

    python -m benchmarks.packets.fuzz --seconds 60

A forged packet has a right check, and often a right tag, so its claims reach the decoders.
"""

import argparse
import math
import random
import time
from collections import Counter
from pathlib import Path

import numpy as np

import semodem
from semodem.packets import kiss
from semodem.packets.carrier import MAX_PIXELS
from semodem.packets.header import LARGEST, named_model, read_packet, row_width, tag_of, write_packet

STORED = Path(__file__).parents[2] / "tests" / "fixtures" / "packets-1"


def damaged(content: bytes, draw: random.Random) -> bytes:
    place = draw.choice([draw.randrange(len(content)), draw.randrange(min(len(content), 10))])
    head, tail = content[:place], content[place + 1 :]
    return draw.choice(
        [
            head + bytes([content[place] ^ 1 << draw.randrange(8)]) + tail,
            head + draw.randbytes(draw.randrange(4)) + tail,
            head + draw.randbytes(len(content) - place),
            head,
            tail,
            content + bytes(draw.randrange(1, 4)),
            draw.randbytes(draw.randrange(LARGEST + 100)),
        ]
    )


def forged(sent: list[bytes], draw: random.Random) -> list[bytes]:
    """The packets of a picture with some other content or shape."""
    header = read_packet(sent[0], named_model(sent[0]))[0]
    content = b"".join(read_packet(packet, 0)[2] for packet in sent[: header.rows])
    for _ in range(draw.randrange(1, 4)):
        content = damaged(content, draw) or b"\0"
    if draw.random() < 0.3:
        header = header._replace(rows=draw.choice([1, 2, 3, 9]), length=draw.randrange(12, 120))
    header = header._replace(flag=header.flag ^ (draw.random() < 0.2))
    size = header.rows * row_width(header.length)
    rows = np.frombuffer(content.ljust(size, b"\0")[:size], np.uint8).reshape(header.rows, -1)
    header = header._replace(tag=tag_of(rows, header.length) ^ (draw.random() < 0.1))
    if draw.random() < 0.1:
        header = header._replace(rows=draw.randrange(1, 1025))
    return [
        write_packet(header, index, row.tobytes()) for index, row in enumerate(rows) if draw.random() < 0.9
    ]


def fuzz(seed: int, rounds: float = math.inf, seconds: float = math.inf) -> Counter[str]:
    """Each round has 200 damaged packets, a damaged stream of KISS frames, and a forged picture."""
    draw, packets, counts = random.Random(seed), semodem.Packets(), Counter()
    streams = [path.read_bytes() for path in sorted(STORED.glob("*.kiss"))]
    end = time.process_time() + seconds
    while counts["rounds"] < rounds and time.process_time() < end:
        receiver, stream = packets.receiver(), draw.choice(streams)
        (sent,) = kiss.read_frames([stream])
        heard = [damaged(draw.choice(sent), draw) for _ in range(200)]
        heard += [one for frames in kiss.read_frames([damaged(stream, draw)]) for one in frames]
        heard += [kiss.read_ui_frame(damaged(kiss.ui_header("N0CALL") + sent[0], draw))[0]]
        heard = [packet for packet in heard if packet not in sent]
        for packet in heard:
            receiver.add(packet)
        assert receiver.counts.ignored == len(heard), f"Damage passed in round {counts['rounds']}."
        for packet in forged(sent, draw):
            receiver.add(packet)
        for got in receiver.flush():
            assert got.lost or math.prod(got.size) <= MAX_PIXELS
            counts["forgeries refused" if got.lost else "forgeries decoded"] += 1
        counts.update({"rounds": 1, "damaged packets": len(heard)})
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60, help="Of CPU time.")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print(dict(fuzz(arguments.seed, seconds=arguments.seconds)))

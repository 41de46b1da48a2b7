"""CPU time and peak memory of `pack` for a camera's picture, and of `unpack` for streams of two lengths.

    python -m benchmarks.packets.speed photo.jpg --out results/packets/speed.json

The picture is scaled and cut to 2592 x 1944 pixels, and saved as JPEG. A stream's rate comes from the
difference between its two lengths, which leaves out the start-up.
"""

import argparse
import random
import tempfile
from collections.abc import Iterator
from itertools import count, cycle, islice
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import semodem
from benchmarks.timing import run_semodem, save
from semodem.coders import open_coder
from semodem.packets import kiss
from semodem.packets.header import PHOTOGRAPH, Header, model_key, tag_of, write_packet

CAMERA_SIZE, PACKETS, LOSSES = (2592, 1944), 40, (0, 0.2)
STREAM_PACKETS = {
    "spare and damaged": (100_000, 500_000),
    "unfinished": (100_000, 400_000),
    "labels": (50_000, 100_000),
}


def heard_again(sent: list[bytes]) -> Iterator[bytes]:
    """A picture's packets over and over, with every other one damaged."""
    return (packet[::-1] if index % 2 else packet for index, packet in enumerate(cycle(sent + sent[:1])))


def unfinished() -> Iterator[bytes]:
    """Ever new photographs, of which too few packets arrive."""
    for tag in count():
        yield from (
            write_packet(Header(PHOTOGRAPH, True, 32, 200, tag), row, bytes(190)) for row in range(11)
        )


def labels(model: str) -> Iterator[bytes]:
    """A new latent in each packet of 24 bytes, so the network runs for every one."""
    key, draw = model_key(open_coder(model).fingerprint), random.Random(0)
    while row := draw.randbytes(14):
        tag = tag_of(np.frombuffer(row, np.uint8), 24)
        yield write_packet(Header(key, False, 1, 24, tag), 0, row)


def unpacking(stream: Iterator[bytes], lengths: tuple[int, int], picture: Path) -> dict[str, object]:
    runs, path = [], picture.with_name("stream.kiss")
    for length in lengths:
        path.write_bytes(b"".join(map(kiss.frame, islice(stream, length))))
        runs.append(run_semodem("unpack", picture, path)[1])
    rate = (lengths[1] - lengths[0]) / (runs[1]["processor_seconds"] - runs[0]["processor_seconds"])
    return {"packets": lengths, "per_second": round(rate), "peak_mb": [round(run["peak_mb"]) for run in runs]}


def rounded(run: dict[str, float]) -> dict[str, float]:
    return {key: round(run[key], 2) for key in ("processor_seconds", "peak_mb")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photographs", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        camera, packed, label = (Path(folder) / name for name in ("camera.jpg", "camera.kiss", "label.kiss"))
        for path in arguments.photographs:
            with Image.open(path) as image:
                ImageOps.fit(image.convert("RGB"), CAMERA_SIZE).save(camera, quality=92)
            for loss in LOSSES:
                run = run_semodem("pack", camera, "--packets", PACKETS, "--loss", loss, "--out", packed)[1]
                results[f"pack {path.name}, loss {loss}"] = rounded(run)
        results["unpack one photograph"] = rounded(run_semodem("unpack", packed, "--out", folder)[1])
        (sent,) = kiss.read_frames([packed.read_bytes()])
        # One label goes before each stream, since `unpack` fails if nothing at all arrives.
        label.write_bytes(
            kiss.frame(semodem.Packets("mnist-paper").encode(np.zeros((28, 28), np.uint8), 1)[0])
        )
        streams = {
            "spare and damaged": heard_again(sent[:9]),
            "unfinished": unfinished(),
            "labels": labels("mnist-paper"),
        }
        for name, stream in streams.items():
            results[f"unpack {name}"] = unpacking(stream, STREAM_PACKETS[name], label)
    print(*results.items(), sep="\n")
    save(arguments.out, results)

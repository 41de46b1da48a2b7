"""A photograph through `send`, `channel` and `receive`, at one symbol for 12 pixel values. Needs Linux.

    python -m benchmarks.radio.photo photo-progressive PHOTO --out results/radio

The photograph is cropped and scaled to 517 x 333, and to the --large size, which goes through in tiles.
At its own size, it is also sent in seven frames at 10 dB, of which each in turn is lost.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import semodem
from benchmarks.radio.trial import heard
from benchmarks.scores import psnr
from benchmarks.timing import run_semodem, save
from semodem.io.pictures import conform_colours, read_image
from semodem.support.files import check_output_folder

OFFSETS = ("--cfo", 0.01, "--ppm", 50, "--delay", 1000.5, "--phase", 70, "--gain", -10, "--seed", 0)
# Lines this far apart lie alike on the network's own grid, so only a tile's edge can set one apart.
GRID = 8
NEIGHBOURS = 4
FRAMES, FRAME_SYMBOLS = 7, 9_000


def seam_ratio(error: np.ndarray) -> float:
    """The largest step in the error across any row or column, over the median of like lines near it."""
    ratios = []
    for axis in (0, 1):
        steps = np.abs(np.diff(error, axis=axis)).mean(axis=(1 - axis, 2))
        windows = np.lib.stride_tricks.sliding_window_view(steps, 2 * NEIGHBOURS * GRID + 1)[:, ::GRID]
        ratios.append((windows[:, NEIGHBOURS] / np.median(windows, axis=1)).max())
    return float(max(ratios))


def trip(model: str, photo: Image.Image, size: tuple[int, int], snr_db: float, folder: Path) -> dict:
    original, sent, noisy = (
        ImageOps.fit(photo, size, Image.Resampling.LANCZOS),
        folder / "a.cf32",
        folder / "b.cs16",
    )
    original.save(folder / "photo.png", compress_level=1)
    request = ("--snr", snr_db, "--symbols", size[0] * size[1] * 3 // 12)
    airtime, send = run_semodem("send", model, folder / "photo.png", *request, "--out", sent, "--json")
    _, channel = run_semodem("channel", sent, noisy, "--snr", snr_db, *OFFSETS)
    output, receive = run_semodem("receive", model, noisy, "--out", folder / "received", "--json")
    (record,) = json.loads(output)["images"]
    with Image.open(record["file"]) as picture:
        assert picture.size == size
        error = np.asarray(picture, np.float32) - np.asarray(original)
    return {
        "size": size,
        "snr_db": snr_db,
        "psnr_db": float(10 * np.log10(255**2 / np.mean(error**2, dtype=float))),
        "seam_ratio": seam_ratio(error),
        "arrived": record.get("arrived", 1),
        **{key: json.loads(airtime)[key] for key in ("frames", "payload_symbols", "overhead_symbols")},
        **{"send": send, "channel": channel, "receive": receive},
    }


def lost_frames(model: str, photo: np.ndarray) -> dict:
    """The PSNR with every frame, without each one, and when the sender leaves out as many symbols."""
    modem = semodem.Modem(model)

    def sent(frames: int) -> list[np.ndarray]:
        return [burst.samples for burst in modem.bursts([photo], 10, symbols=frames * FRAME_SYMBOLS)]

    def score(bursts: list[np.ndarray]) -> float:
        (got,) = modem.demodulate(np.concatenate(heard(bursts, 10, np.random.default_rng(0))))
        return psnr(photo, got.image)

    bursts = sent(FRAMES)
    assert len(bursts) == FRAMES
    return {
        "whole": score(bursts),
        "without_each": [score(bursts[:lost] + bursts[lost + 1 :]) for lost in range(FRAMES)],
        "sent_shorter": score(sent(FRAMES - 1)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("photo", type=Path)
    parser.add_argument("--large", type=int, nargs=2, default=(4000, 3000), metavar=("WIDTH", "HEIGHT"))
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_folder(arguments.out)
    photo, trips = Image.fromarray(conform_colours(read_image(arguments.photo), 3)), []
    for size, snr_db in (((517, 333), 0), ((517, 333), 10), (tuple(arguments.large), 10)):
        with tempfile.TemporaryDirectory() as name:
            trips.append(trip(arguments.model, photo, size, snr_db, Path(name)))
        print(trips[-1], flush=True)
    link = semodem.load(arguments.model)
    source = {"photo": arguments.photo.name, "photo_size": photo.size}
    losses = {name: lost_frames(name, np.array(photo)) for name in dict.fromkeys((arguments.model, "photo"))}
    print(losses)
    save(
        arguments.out / "photo.json",
        {
            "model": link.name,
            "fingerprint": f"{link.fingerprint:08x}",
            **source,
            "trips": trips,
            "psnr_db_in_seven_frames": losses,
        },
    )

"""Time and memory of `photo` at 10 dB and a ratio of 1/24, beside its digital rival. Needs Linux.

    python -m benchmarks.schemes.photo_speed data/kodak --out results/photo/speed.json

It times every eighth picture of the folder at each effort, after a warm-up. The large picture is a mosaic of
the folder's pictures. It goes through `semodem eval` in a process of its own, so its time and memory include
start-up and scoring.
"""

import argparse
import json
import statistics
import tempfile
import time
from itertools import cycle
from pathlib import Path

import torch
from PIL import Image

from benchmarks.timing import run_semodem, save
from semodem.coders.photo import base_layer
from semodem.io.pictures import find_images, read_image
from semodem.link import Link
from semodem.research.channels import add_noise
from semodem.research.storage import load_model
from semodem.research.tasks.reconstruction import psnr_db

SNR_DB = 10


def timed(link: Link, path: Path, effort: str) -> dict[str, float]:
    pixels = torch.from_numpy(read_image(path))[None]
    base_layer._recent_frames.clear()
    start = time.perf_counter()
    sent = link.transmit(pixels, SNR_DB, effort=effort)
    middle = time.perf_counter()
    got = link.receive(
        add_noise(sent.symbols, SNR_DB, torch.Generator().manual_seed(0)), SNR_DB, size=sent.size
    )
    seconds = {"send_seconds": middle - start, "receive_seconds": time.perf_counter() - middle}
    return seconds | {"psnr_db": float(psnr_db(got.images, pixels))}


def large(paths: list[Path], width: int, height: int) -> dict[str, float]:
    mosaic, tiles = Image.new("RGB", (width, height)), cycle(paths)
    for top in range(0, height, 512):
        for left in range(0, width, 512):
            mosaic.paste(Image.open(next(tiles)), (left, top))
    with tempfile.TemporaryDirectory() as folder:
        mosaic.save(Path(folder) / "large.png", compress_level=1)
        out, used = run_semodem(
            "eval", "photo", "--data", folder, "--ratio", "1/24", "--snr", SNR_DB, "--json"
        )
    return {"megapixels": width * height / 1e6, **used, "psnr_db": json.loads(out)["points"][0]["psnr_db"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    paths, rows = find_images([arguments.folder]), []
    ours, rival = Link(load_model("photo")), Link(load_model("photo", {"scheme.digital_only": True}))
    timed(ours, paths[0], "fast")
    for name, link, effort in [
        ("photo", ours, "fast"),
        ("photo", ours, "normal"),
        ("photo", ours, "best"),
        ("rival", rival, "normal"),
    ]:
        runs = [timed(link, path, effort) for path in paths[::8]]
        figures = {key: [run[key] for run in runs] for key in runs[0]}
        summary = {
            key: [round(f(values), 2) for f in (statistics.mean, min, max)] for key, values in figures.items()
        }
        rows.append({"scheme": name, "effort": effort, "pictures": len(runs), **summary})
        print(rows[-1], flush=True)
    print(big := large(paths, 4000, 3000))
    save(arguments.out, {"columns": "mean, least, most", "rows": rows, "large": big})


if __name__ == "__main__":
    main()

"""Time and memory of the models for photographs. Needs Linux.

    python -m benchmarks.schemes.photo_speed data/kodak --out results/photo-2/speed.json

It times every eighth picture of the folder at the ratio 1/24, after a warm-up, in CPU time on one thread. The
unit is one plain AVIF encode of the same picture: Pillow, speed 6, 4:4:4. Then whole commands run in their
own processes, on all cores: a small picture, one of the folder, and a mosaic of 12 megapixels.
"""

import argparse
import io
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from PIL import Image

from benchmarks.product.waiting import mosaic
from benchmarks.timing import run_semodem, save
from semodem.channels.noise import add_noise
from semodem.coders import Coder, make_request, open_coder
from semodem.coders.photo import base_layer
from semodem.io.pictures import find_images, read_image
from semodem.support.metrics import psnr_db

RUNS = [
    *(("photo-2", effort, plan) for plan in ((10, 10), (-5, 15)) for effort in ("fast", "normal", "best")),
    ("photo", "normal", (10, 10)),
]
HEARD_DB = 10
LARGE_SIZE, LARGE_SYMBOLS = (4000, 3000), 1_500_000


def timed(coder: Coder, path: Path, effort: str, plan: tuple[int, int]) -> dict[str, float]:
    pixels, clock = read_image(path), [time.process_time()]
    Image.fromarray(pixels).save(io.BytesIO(), "AVIF", speed=6, subsampling="4:4:4", max_threads=1)
    clock.append(time.process_time())
    base_layer._recent_frames.clear()
    request = make_request(plan[0], pixels.shape[:2], up_to_snr_db=plan[1], effort=effort)
    heard = add_noise(coder.send(pixels[None], request).symbols, HEARD_DB, np.random.default_rng(0))
    clock.append(time.process_time())
    got = coder.receive(heard, np.full((1, 1), HEARD_DB, np.float32), request)
    unit, send, receive = np.diff([*clock, time.process_time()])
    quality = float(psnr_db(got.images, pixels[None])[0])
    return {"avif_seconds": unit, "send_seconds": send, "receive_seconds": receive, "psnr_db": quality}


def commands(picture: Image.Image, name: str, *options: object) -> dict:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        picture.save(folder / "picture.jpg", quality=95)
        sending = run_semodem("send", folder / "picture.jpg", "--out", folder / name, *options)[1]
        receiving = run_semodem("receive", folder / name, "--out", folder / "received")[1]
    row = {
        "size": picture.size,
        "options": " ".join(map(str, options)),
        "send": sending,
        "receive": receiving,
    }
    print(row, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    paths, rows = find_images([arguments.folder]), []
    torch.set_num_threads(1)
    coders = {name: open_coder(name) for name in ("photo-2", "photo")}
    for coder in coders.values():
        timed(coder, paths[0], "fast", (10, 10))
    for name, effort, plan in RUNS:
        runs = [timed(coders[name], path, effort, plan) for path in paths[::8]]
        mean = {key: round(statistics.mean(run[key] for run in runs), 3) for key in runs[0]}
        units = {
            f"{step}_encodes": round(mean[f"{step}_seconds"] / mean["avif_seconds"], 1)
            for step in ("send", "receive")
        }
        rows.append(
            {"model": name, "effort": effort, "plan_db": plan, "pictures": len(runs), **mean, **units}
        )
        print(rows[-1], flush=True)
    usual, large = Image.open(paths[-1]), mosaic(paths, *LARGE_SIZE)
    whole = [commands(picture, "sent.wav") for picture in (usual.reduce(3), usual, large)]
    whole.append(commands(large, "sent.sigmf", "--snr", 10, "--symbols", LARGE_SYMBOLS))
    save(arguments.out, {"rows": rows, "commands": whole})


if __name__ == "__main__":
    main()

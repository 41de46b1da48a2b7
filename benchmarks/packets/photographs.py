"""PSNR of photographs in packets of 200 bytes, beside plain AVIF under an ideal erasure code.

    python -m benchmarks.packets.photographs data/kodak --out results/packets/kodak.json

The rival pays for no packet header and no preview. It has our encoder, tuning, preset and search for the
size, but no post-filter. Its rate control is ideal: its PSNR is read off the line through two encodes.
"""

import argparse
import math
import random
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import semodem
from benchmarks.scores import psnr
from benchmarks.timing import save
from semodem.codecs.av1 import QUANTISERS
from semodem.codecs.bare import Avif
from semodem.coders.photo.resampling import resize, to_levels
from semodem.coders.photo.search import final_speed
from semodem.io.pictures import find_images, read_image
from semodem.packets.sizing import best_bracket
from semodem.research.evaluation.intervals import mean_interval

SIZE = 200
# For each budget and loss, the numbers of packets that arrive.
PLANS = {(1, 0): [1], (10, 0): [10], (40, 0): [40], (40, 0.2): [32, 12]}
# The rival's numbers of packets that share a line, and the quantiser levels between its two encodes.
LINES = {(1,): 1, (10,): 2, (40, 32): 3}


def ours(pixels: np.ndarray) -> dict[str, float]:
    packets, figures = semodem.Packets(size=SIZE), {}
    for (budget, loss), arriving in PLANS.items():
        start = time.process_time()
        sent = packets.encode(pixels, budget, loss)
        figures[f"seconds {budget} {loss}"] = time.process_time() - start
        for count in arriving:
            (got,) = packets.decode(random.Random(0).sample(sent, count))
            figures[f"semodem {count}"] = psnr(pixels, got.image)
    return figures


def rival(pixels: np.ndarray) -> dict[str, float]:
    blank = Avif().blank_file(pixels.shape)
    figures = {"container bytes": len(blank) - len(Avif().strip(blank))}
    for counts, levels in LINES.items():
        source, fitting, _ = best_bracket(pixels, SIZE * counts[0], mixes_luma=False)
        coarse = min(fitting.message.quantiser + levels, QUANTISERS[-1])
        pair = [source.encode(level, final_speed(source, "normal")) for level in (coarse - levels, coarse)]
        lengths = [math.log(len(base.message.frame.body)) for base in pair]
        values = [psnr(pixels, to_levels(resize(base.rgb(), source.full_size))) for base in pair]
        # Two tiny frames may differ by chance alone, so the slope is kept to what codecs have.
        slope = np.clip((values[0] - values[1]) / max(lengths[0] - lengths[1], 0.01), 1, 6)
        for count in counts:
            for name, spent in (("bare", 0), ("avif", figures["container bytes"])):
                if (room := SIZE * count - spent) > 0:
                    figures[f"{name} {count}"] = np.mean(values) + slope * (math.log(room) - np.mean(lengths))
    return figures


def measure(path: Path, with_rival: bool) -> dict[str, float]:
    pixels = read_image(path)
    figures = ours(pixels) | (rival(pixels) if with_rival else {})
    for name in [name for name in figures if name.startswith(("bare", "avif"))]:
        figures[f"lead over {name}"] = figures[f"semodem {name.split()[1]}"] - figures[name]
    figures = {name: round(float(value), 3) for name, value in figures.items()}
    print(path.name, figures, flush=True)
    return figures


def summarise(pictures: dict[str, dict[str, float]], out: Path) -> None:
    means = {}
    for name in next(iter(pictures.values())):
        values = np.array([row[name] for row in pictures.values() if name in row])
        mean, interval = mean_interval(values, np.arange(len(values)))
        means[name] = {"mean": round(mean, 3), "ci": [round(end, 3) for end in interval], "of": len(values)}
        print(name, means[name])
    save(out, {"size": SIZE, "means": means, "pictures": pictures})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", type=Path)
    parser.add_argument("--rival", type=int, default=24, help="Measure it on so many of the first pictures.")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    paths = find_images([arguments.pictures])
    with ProcessPoolExecutor(arguments.jobs) as pool:
        rows = pool.map(measure, paths, [index < arguments.rival for index in range(len(paths))])
        summarise({path.name: row for path, row in zip(paths, rows, strict=True)}, arguments.out)

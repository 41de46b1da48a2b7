"""What the constants of `photo-2`'s sender were chosen on: the PSNR of each split, on validation pictures.

    python -m benchmarks.schemes.photo2_validation FOLDER --out results/photo-2/split.json

The pictures go through the link that the model trains on, which takes the base layer to arrive. It needs a
GPU or some hours. Without a folder, it only draws the learning curve that the model's file records.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.timing import save
from semodem.io.pictures import find_images, read_image
from semodem.research.schemes.photo2.examples import OperatingPoint, example
from semodem.research.storage import load_model
from semodem.research.training.photo2.trainer import simulated_psnr_db, validation_crop

PLANS = [
    *((24, *plan) for plan in [(-8, 21), (-5, 20), (1, 12), (1, 21), (7, 12)]),
    *((24, snr_db, 0) for snr_db in (-8, -2, 4, 10, 18)),
    *[(48, 10, 0), (12, 10, 0), (60, -5, 20), (6, -5, 20)],
]
"""RGB samples per symbol, the lowest SNR, and the range above it."""
COLUMNS = "samples per symbol, lowest SNR, range, base share, least bits per pixel: PSNR across the range"


def splits():
    for plan in PLANS:
        shares = (0.1, 0.2, 0.3, 0.45, 0.6) if plan[2] > 15 else (0.3, 0.45, 0.6, 0.72, 0.85)
        yield from ((*plan, share, 0.125) for share in shares)
        yield from ((*plan, shares[2], least) for least in (0.06, 0.25, 0.45) if plan[1] < 2)


def draw(record, path: Path) -> None:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes, epochs = figure.subplots(), len(record.validation)
    axes.plot(np.arange(1, epochs + 1) * record.seconds / epochs / 60, record.validation, "o-", markersize=3)
    axes.set(xlabel="Minutes of training", ylabel="Mean validation PSNR, dB")
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--model", default="photo-2")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    model, rows = load_model(arguments.model, device="auto"), {}
    draw(model.description.training, arguments.out.with_name("learning-curve.png"))
    if not arguments.folder:
        return
    crops = [validation_crop(read_image(path)) for path in find_images([arguments.folder])]
    for samples, *point in splits():
        listeners = tuple(np.unique(np.linspace(0, point[1], 4)).tolist())
        batches = (example(crop, OperatingPoint(crop.size / samples, *point, speed=4)) for crop in crops)
        psnr_db = np.mean(
            [simulated_psnr_db(model.scheme.networks, each, listeners) for each in batches], axis=0
        )
        rows[", ".join(map(str, (samples, *point)))] = " ".join(f"{each:.2f}" for each in psnr_db)
    save(arguments.out, {"pictures": len(crops), "seed": 0, "columns": COLUMNS, "rows": rows})


if __name__ == "__main__":
    main()

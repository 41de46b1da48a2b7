"""PSNR of whole photographs over AWGN, at one symbol for 12 pixel values, beside AVIF under LDPC.

    python -m benchmarks.schemes.photo_progressive PHOTO... --out results/models/photographs.json

The codec is given every bit of the best mode for the SNR, and is taken to lose no frame.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import semodem
from benchmarks.timing import save
from semodem.codecs.bare import Avif
from semodem.codecs.fitting import Versions, restore
from semodem.io.pictures import conform_colours, read_image
from semodem.research.channels import add_noise
from semodem.research.coding.mode_selection import best_mode
from semodem.research.tasks.reconstruction import psnr_db
from semodem.support.files import check_output_file

SNRS_DB = (1, 7, 13)


def measure(link: semodem.Link, path: Path, generator: torch.Generator) -> dict:
    pixels, codec, points = conform_colours(read_image(path), 3), Avif(), []
    original, versions, symbols = torch.tensor(pixels)[None], Versions(codec, pixels), pixels.size // 12
    for snr_db in SNRS_DB:
        sent = link.transmit(original, snr_db, symbols=symbols)
        ours = link.receive(add_noise(sent.symbols, snr_db, generator), snr_db, size=sent.size).images
        best = versions.best(best_mode(symbols, 100 * snr_db).message_bits // 8, np.zeros_like(pixels))
        theirs = torch.tensor(restore(codec, best, pixels.shape))[None]
        quality = {
            "psnr_db": psnr_db(ours, original).item(),
            "avif_psnr_db": psnr_db(theirs, original).item(),
        }
        points.append({"snr_db": snr_db, "power": sent.symbols.abs().square().mean().item(), **quality})
    return {"photo": path.name, "size": sent.size[::-1], "symbols": symbols, "points": points}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photos", type=Path, nargs="+")
    parser.add_argument("--model", default="photo-progressive")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    link, generator = semodem.load(arguments.model), torch.Generator().manual_seed(arguments.seed)
    photos = [measure(link, path, generator) for path in arguments.photos]
    print(*photos, sep="\n")
    save(arguments.out, {"model": link.name, "seed": arguments.seed, "photos": photos})

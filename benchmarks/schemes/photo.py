"""`photo` against its own codec and code, picture by picture, and what each of its parts gains.

    python -m benchmarks.schemes.photo data/kodak --out results/photo/ablation.json

Every picture goes through AWGN as symbols, and a failure counts. Pictures differ far more than the schemes
do, so each gain has the 95 % interval of the paired differences.
"""

import argparse
from collections import defaultdict
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch

from benchmarks.scores import estimate
from benchmarks.timing import save
from semodem.coders import open_coder
from semodem.coders.photo.digital_only import DigitalOnly
from semodem.io.pictures import find_images, read_image
from semodem.link import Link
from semodem.research.channels import add_noise
from semodem.research.coding.coded_qam import CodedQam
from semodem.research.coding.ieee80211n_qam import Ieee80211nQam
from semodem.research.coding.mode_selection import best_mode
from semodem.research.storage import load_model
from semodem.research.tasks.reconstruction import ms_ssim, psnr_db

CONDITIONS = [(10, 48), (10, 24), (10, 12), (1, 24)]
"""The SNR in dB, and the inverse of the bandwidth ratio."""
WHOLE_LADDER_AT = (10, 24)
OLD_CODE = "AVIF, fast preset, 802.11n code"
RIVAL = {"scheme.digital_only": True}
UNFILTERED = RIVAL | {"scheme.rival_post_filter": False}
LADDER = {
    "+ long LDPC code and shaped QAM": (UNFILTERED | {"scheme.luma_mix": False}, "fast"),
    "+ luma for RGB PSNR": (UNFILTERED, "fast"),
    "+ slow preset": (UNFILTERED, "normal"),
    "+ post-filter (the rival)": (RIVAL, "normal"),
    "+ analog layer and preview (photo)": ({}, "normal"),
}


@cache
def old_mode(symbols: int, snr_db: int) -> CodedQam:
    """The best 802.11n mode that delivers 20 of 20 random messages. The table is too hopeful in places."""
    random, centi_db = torch.Generator().manual_seed(0), 100 * snr_db
    while True:
        mode = best_mode(symbols, centi_db, family=Ieee80211nQam)
        bits = torch.randint(2, (20, mode.message_bits), generator=random, dtype=torch.uint8)
        heard = add_noise(mode.modulate(bits), snr_db, random)
        if torch.equal(mode.demodulate(heard, 10 ** (-snr_db / 10)), bits):
            return mode
        centi_db -= 10


def with_old_code(pixels: np.ndarray, symbols: int, snr_db: int, noise: torch.Generator) -> torch.Tensor:
    mode = old_mode(symbols, snr_db)
    codec = DigitalOnly(open_coder("photo").restore, symbols, snr_db)
    codec.length = mode.message_bits // 8
    bits = codec.compress(pixels, "fast", mixes_luma=False, post_filter=False)
    sent = mode.modulate(torch.from_numpy(np.pad(bits, (0, mode.message_bits % 8)))[None])
    got = mode.demodulate(add_noise(sent, snr_db, noise), 10 ** (-snr_db / 10))[0, : len(bits)].numpy()
    picture = codec.decompress(got if np.array_equal(got, bits) else None, pixels.shape[:2])
    return torch.from_numpy(picture).clamp(0, 255).round().byte()[None]


def receptions(
    links: dict, pixels: np.ndarray, snr_db: int, ratio: int, seed: int
) -> dict[str, torch.Tensor]:
    symbols, whole, found = pixels.size // ratio, (snr_db, ratio) == WHOLE_LADDER_AT, {}
    if whole:
        found[OLD_CODE] = with_old_code(pixels, symbols, snr_db, torch.Generator().manual_seed(seed))
    for name, (_, effort) in LADDER.items():
        if whole or effort == "normal":
            sent = links[name].transmit(pixels[None], snr_db, symbols=symbols, effort=effort)
            heard = add_noise(sent.symbols, snr_db, torch.Generator().manual_seed(seed))
            found[name] = links[name].receive(heard, snr_db, size=sent.size).images
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    links = {name: Link(load_model("photo", overrides)) for name, (overrides, _) in LADDER.items()}
    scores = defaultdict(lambda: defaultdict(list))
    for index, path in enumerate(find_images([arguments.folder])):
        pixels = read_image(path)
        original = torch.from_numpy(pixels)[None]
        for condition in CONDITIONS:
            for name, got in receptions(links, pixels, *condition, 1000 * arguments.seed + index).items():
                scores[condition][name].append((float(psnr_db(got, original)), float(ms_ssim(got, original))))
    rows = []
    for (snr_db, ratio), steps in scores.items():
        tables = {name: np.array(values) for name, values in steps.items()}
        gains = {name: tables[name] - tables[before] for before, name in pairwise(tables)}
        for name, table in tables.items():
            row = {"snr_db": snr_db, "ratio": f"1/{ratio}", "step": name}
            row |= {"psnr_db": estimate(table[:, 0]), "ms_ssim": estimate(table[:, 1])}
            if name in gains:
                row["gain_db"] = estimate(gains[name][:, 0])
            print(*row.values(), sep="  ")
            rows.append(row | {"each_psnr_db": " ".join(f"{value:.2f}" for value in table[:, 0])})
    save(arguments.out, {"seed": arguments.seed, "rows": rows})


if __name__ == "__main__":
    main()

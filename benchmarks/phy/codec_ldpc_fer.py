"""The frame error rate (FER) of the modes that codec-ldpc chooses, at random lengths and SNRs on AWGN.

python -m benchmarks.phy.codec_ldpc_fer --out results/ldpc/codec-ldpc.json
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from benchmarks.timing import save
from semodem.research.channels import add_noise, noise_variance
from semodem.research.coding.coded_qam import NrQam
from semodem.research.coding.mode_selection import best_mode
from semodem.research.coding.transport_qam import TransportQam
from semodem.support.files import check_output_file

SYMBOLS, SNRS_DB = {NrQam: (32, 8192), TransportQam: (256, 50_000)}, (-12, 30)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--points", type=int, default=200)
    parser.add_argument("--frames", type=int, default=500, help="At each point")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--transport", action="store_true", help="The modes of hevc-ldpc instead")
    options = parser.parse_args()
    family = TransportQam if options.transport else NrQam
    check_output_file(options.out)
    random, points = np.random.default_rng(options.seed), []
    torch.manual_seed(options.seed)
    while len(points) < options.points:
        symbols = round(np.exp(random.uniform(*np.log(SYMBOLS[family]))))
        snr_db = round(random.uniform(*SNRS_DB), 2)
        if mode := best_mode(symbols, round(100 * snr_db), family=family):
            sent = torch.randint(2, (options.frames, mode.message_bits), dtype=torch.uint8)
            decoded = mode.demodulate(add_noise(mode.modulate(sent), snr_db), noise_variance(snr_db))
            fer = int((decoded != sent).any(dim=1).sum()) / options.frames
            points.append({"symbols": symbols, "snr_db": snr_db, "bits": mode.message_bits, "fer": fer})
    rates = [point["fer"] for point in points]
    summary = {
        "mean_fer": np.mean(rates),
        "fer_95th_percentile": np.quantile(rates, 0.95),
        "highest_fer": max(rates),
    }
    print(summary)
    save(options.out, {"seed": options.seed, "frames": options.frames, **summary, "points": points})


if __name__ == "__main__":
    main()

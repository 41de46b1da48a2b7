"""Measure the table from which the scheme codec-ldpc, or hevc-ldpc, chooses its order and rate.

    python -m benchmarks.phy.ldpc_thresholds --out src/semodem/research/coding/nr_thresholds.json
    python -m benchmarks.phy.ldpc_thresholds --transport --frames 48 --out .../transport_thresholds.json

Each frame keeps its noise while bisection finds the SNR at which it starts to decode. For every order,
length and rate, the table holds the mean and deviation of that SNR, in hundredths of a dB.
"""

import argparse
import json
import math
from pathlib import Path

import torch

from semodem.modulation.qam import ORDERS
from semodem.phy import Qam
from semodem.research.coding.coded_qam import CodedQam, NrQam
from semodem.research.coding.transport_qam import TransportQam
from semodem.support.files import check_output_file, write_atomically

LENGTHS = {NrQam: (120, 240, 480, 960, 1920, 3840), TransportQam: (240, 960, 3840, 24_000)}
RATES = (0.125, 0.2, 0.3, 0.4, 0.5, 0.6, 0.667, 0.75, 0.833)
BISECTIONS = 7
FEWEST_BITS = {NrQam: 200_000, TransportQam: 100_000}
"""Short words get more frames, since their thresholds scatter more."""
CODE_SCATTER_DB = {NrQam: 0.15, TransportQam: 0.1}
"""Added to the deviation, since the codes between the measured ones scatter about the interpolation."""
# The search spans 16 dB, from 2 dB below the Shannon limit.
START_ABOVE_LIMIT_DB, FIRST_STEP_DB = 6.0, 4.0


def critical_snr_db(mode: CodedQam, frames: int, generator: torch.Generator) -> torch.Tensor:
    message = torch.randint(2, (frames, mode.message_bits), generator=generator, dtype=torch.uint8)
    sent = mode.modulate(message)
    noise = torch.randn(sent.shape, dtype=sent.dtype, generator=generator)
    limit_db = 10 * math.log10(2 ** (mode.message_bits / mode.symbols) - 1)
    snr_db = torch.full((frames, 1), limit_db + START_ABOVE_LIMIT_DB)
    for halvings in range(BISECTIONS):
        variance = 10 ** (-snr_db / 10)
        decoded = mode.demodulate(sent + noise * variance.sqrt(), variance)
        failed = (decoded != message).any(dim=1, keepdim=True)
        snr_db += (2 * failed - 1) * FIRST_STEP_DB / 2**halvings
    return snr_db


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--frames", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--transport", action="store_true", help="Measure whole 5G NR transport blocks")
    options = parser.parse_args()
    family = TransportQam if options.transport else NrQam
    lengths = LENGTHS[family]
    check_output_file(options.out)
    generator = torch.Generator().manual_seed(options.seed)

    def cell(order: int, length: int, rate: float) -> list[int]:
        mode = family(order, length // Qam(order).bits_per_symbol, int(rate * length))
        snr_db = critical_snr_db(mode, max(options.frames, FEWEST_BITS[family] // length), generator)
        deviation_db = math.hypot(snr_db.std(), CODE_SCATTER_DB[family])
        return [round(100 * float(snr_db.mean())), round(100 * deviation_db)]

    orders = {order: [[cell(order, n, rate) for rate in RATES] for n in lengths] for order in ORDERS}
    table = {"seed": options.seed, "frames": options.frames, "lengths": lengths, "rates": RATES}
    text = json.dumps(table | {"orders": orders}).replace("]], ", "]],\n  ").replace(": [[[", ": [\n  [[")
    write_atomically(options.out, f"{text}\n".encode())


if __name__ == "__main__":
    main()

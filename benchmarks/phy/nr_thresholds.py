"""Measure the table behind `required_snr_db`, the SNR that each `NrMode` needs.

    python -m benchmarks.phy.nr_thresholds --out src/semodem/fec/nr_modes/thresholds.json

Each block keeps its noise while bisection finds its critical SNR, at which it starts to decode. The table
holds the 99.5th percentile of that SNR, as a gap to the Shannon limit, on a grid of rates and block lengths.
Few blocks are needed, because only the mean is estimated cell by cell: the deviation of long blocks falls as
1 / sqrt(length), and the shape of the tail is pooled over all rates.
"""

import argparse
import json
import math
from itertools import pairwise
from pathlib import Path

import numpy as np

from semodem.fec.nr_modes.block import HIGHEST_RATES, CodedBlock
from semodem.fec.nr_modes.segmentation import Segmentation
from semodem.fec.nr_modes.thresholds import FAILURE_RATE, shannon_limit_db
from semodem.support.files import check_output_file, write_atomically

LENGTHS = (17, 64, 256, 1024, 8192, 64_800)
SHORT = 4
"""So many of the lengths have enough blocks for a deviation and a tail of their own."""

SWITCHES = [("qpsk", 1.15), ("16@7dB", 2.29), ("256@14dB", 4.57)]
"""Just above the rates at which long blocks change to base graph 1, where the gap has a step."""

ALLOWANCE_DB = 0.03
"""Codes between the cells have other lifting sizes and filler bits, and some need a little more."""

QPSK_RATES = (0.15, 0.33, 0.5, 0.8, 1.05, 1.3)
BISECTIONS, MOST_BLOCKS = 6, 600


def grid() -> list[tuple[str, float]]:
    """Constellations and rates: both ends of each one's range, and the middle of a wide range."""
    cells, names = [("qpsk", rate) for rate in QPSK_RATES], list(HIGHEST_RATES)
    for before, name in pairwise(names):
        low, high = HIGHEST_RATES[before], HIGHEST_RATES[name]
        rates = (low, (low + high) / 2, high) if high > 1.2 * low else (low, high)
        cells += [(name, tenths / 10) for tenths in rates]
    return sorted(cells + SWITCHES, key=lambda cell: cell[1])


def critical_gaps_db(name: str, rate: float, k: int, bits: int, generator: np.random.Generator) -> np.ndarray:
    """The critical SNR of each block, less the Shannon limit."""
    symbols, blocks = math.ceil(k / rate), min(max(bits // k, 2), MOST_BLOCKS)
    block, limit_db = CodedBlock(k, symbols, name), shannon_limit_db(k / symbols)
    messages = generator.integers(2, size=(blocks, k), dtype=np.uint8)
    sent = block.modulate(messages, seed=0)
    noise = generator.standard_normal((blocks, 2 * symbols), np.float32).view(np.complex64) / math.sqrt(2)
    gaps, reach = np.full((blocks, 1), 0.8 + 8 / math.sqrt(k), np.float32), 0.5 + 55 / math.sqrt(k)
    for halvings in range(1, BISECTIONS + 1):
        precision = np.broadcast_to(10 ** ((limit_db + gaps) / 10), sent.shape)
        decoded = block.demodulate(sent + noise / np.sqrt(precision), precision, seed=0)
        failed = (decoded != messages).sum(axis=1, keepdims=True) > Segmentation(k).correctable_bits
        gaps += np.where(failed, 1, -1) * reach / 2**halvings
    return gaps.flatten().astype(np.float64)


def summarise(samples: list[list[np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """From [cell][length][block]: the gaps [lengths, cells], and each cell's deviation times sqrt(length)."""
    means = np.array([[each.mean() for each in cell] for cell in samples]).T
    deviations = np.array([[each.std(ddof=1) for each in cell] for cell in samples]).T
    pooled = [np.concatenate([(c[i] - c[i].mean()) / c[i].std() for c in samples]) for i in range(SHORT)]
    tails = [np.quantile(values, 1 - FAILURE_RATE) for values in pooled]
    tails += tails[-1:] * (len(LENGTHS) - SHORT)
    roots, freedom = np.sqrt(LENGTHS)[:, None], [len(each) - 1 for each in samples[0]]
    spreads = np.average((deviations * roots)[SHORT - 1 :] ** 2, axis=0, weights=freedom[SHORT - 1 :]) ** 0.5
    deviations[SHORT:] = spreads / roots[SHORT:]
    return ALLOWANCE_DB + means + np.array(tails)[:, None] * deviations, spreads


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--bits", type=int, default=400_000, help="to simulate in each cell")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    check_output_file(options.out)
    generator, cells, samples = np.random.default_rng(options.seed), grid(), []
    for name, rate in cells:
        samples.append([critical_gaps_db(name, rate, k, options.bits, generator) for k in LENGTHS])
        print(name, rate, *(f"{each.mean():.2f}±{each.std(ddof=1):.2f}" for each in samples[-1]), flush=True)
    gaps, spreads = summarise(samples)
    # At a crossover two constellations were measured. The worse one counts, so the curve has no step.
    rates, firsts = np.unique([rate for _, rate in cells], return_index=True)
    table = {
        "seed": options.seed,
        "bits": options.bits,
        "lengths": LENGTHS,
        "rates": rates.tolist(),
        "gaps_db": np.maximum.reduceat(gaps, firsts, axis=1).round(2).tolist(),
        "spreads_db": np.maximum.reduceat(spreads, firsts).round(1).tolist(),
    }
    write_atomically(options.out, json.dumps(table).replace("], ", "],\n  ") + "\n")


if __name__ == "__main__":
    main()

"""Optimise the non-uniform constellations of `NrMode` for BICM capacity.

    python -m benchmarks.phy.constellations --out results/ldpc/constellations.json

The shipped file, src/semodem/fec/nr_modes/constellations.json, was made so. It is part of the format on the
air: another machine rounds differently, so never replace it. L-BFGS moves the points of one quadrant, from a
Gray-labelled square QAM and from a Gray-labelled APSK, and the better result is kept.
"""

import argparse
import json
import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from semodem.support.files import check_output_file, write_atomically

DESIGNS = [(16, 5), (16, 7), (64, 8), (64, 10), (256, 12), (256, 14), (256, 17), (1024, 20), (1024, 23)]
"""Points, and the Es/N0 in dB for which they are placed."""

SCALE = 4096
STEPS = 80


def bit_capacities(quadrant: Tensor, snr_db: float, nodes: int) -> Tensor:
    """The mutual information [bits] of each label bit and the AWGN channel's output.

    `quadrant` is [points / 4, 2]. The noise is integrated by Gauss-Hermite quadrature on nodes x nodes.
    """
    quadrant = quadrant * (10 ** (snr_db / 10) / quadrant.square().sum(1).mean()).sqrt()
    points = torch.cat([quadrant * torch.tensor(signs) for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))])
    width = len(points).bit_length() - 1
    labels = (torch.arange(len(points))[:, None] >> torch.arange(width - 1, -1, -1) & 1).float()
    offsets, weights = (torch.tensor(each).float() for each in np.polynomial.hermite.hermgauss(nodes))
    received = quadrant[:, None] + torch.cartesian_prod(offsets, offsets)
    metrics = 2 * received @ points.T - points.square().sum(1)
    posterior = (metrics - metrics.detach().amax(2, keepdim=True)).clamp(min=-40).softmax(2)
    right = posterior @ (labels == labels[: len(quadrant), None]).float()
    return 1 + torch.outer(weights, weights).flatten() / math.pi @ right.log2().mean(0)


def starts(order: int) -> list[Tensor]:
    """The first quadrant of square QAM, and of APSK with Rayleigh-distributed rings."""
    side = math.isqrt(order) // 2
    rank = (torch.arange(side) ^ torch.arange(side) >> 1).argsort() + 0.5
    apsk = torch.polar((-(1 - rank / side).log()).sqrt()[:, None], rank / side * math.pi / 2)
    return [torch.cartesian_prod(rank, rank) / side, torch.view_as_real(apsk.flatten()).clone()]


def optimise(start: Tensor, snr_db: float) -> Tensor:
    quadrant = start.clone().requires_grad_()
    optimiser = torch.optim.LBFGS([quadrant], max_iter=STEPS, history_size=20, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        value = -len(quadrant) * bit_capacities(quadrant, snr_db, 8 if len(quadrant) < 256 else 6).sum()
        value.backward()
        return value

    optimiser.step(loss)
    return quadrant.detach()


def design(order: int, snr_db: float) -> list[int]:
    """I and Q of each point of the first quadrant, in 1/SCALE, with the more reliable label bits first."""
    found = [optimise(start, snr_db) for start in starts(order)]
    capacities = [bit_capacities(quadrant, snr_db, 12) for quadrant in found]
    best = int(torch.stack(capacities).sum(1).argmax())
    square, shaped = bit_capacities(starts(order)[0], snr_db, 12).sum(), capacities[best].sum()
    gaps = (f"{snr_db - 10 * math.log10(2**capacity - 1):.2f}" for capacity in (square, shaped))
    print(f"| {order} | {snr_db} | {' | '.join(gaps)} |", flush=True)
    axes = capacities[best][2:].argsort(descending=True).tolist()
    quadrant = found[best].reshape(*[2] * len(axes), 2).permute(*axes, -1).reshape(-1, 2)
    return (quadrant * SCALE / quadrant.square().sum(1).mean().sqrt()).round().int().flatten().tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    options = parser.parse_args()
    check_output_file(options.out)
    print("| Points | Es/N0, dB | Square QAM's gap to Shannon, dB | Ours |\n|---|---|---|---|")
    table = {f"{order}@{snr_db}dB": design(order, snr_db) for order, snr_db in DESIGNS}
    text = json.dumps(table, separators=(",", ":")).replace("],", "],\n")
    write_atomically(options.out, f"{text}\n")


if __name__ == "__main__":
    main()

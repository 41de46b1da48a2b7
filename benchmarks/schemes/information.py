"""Plot the paper's digital schemes against the mutual information that each demodulator keeps of a bit.

python -m benchmarks.schemes.information results/medium-budget/pictures-retrieval.json \
    results/medium-budget/accuracy.json --out results/medium-budget/information.png

Where two curves coincide, the schemes differ only through their demodulators. For BSEC and BSC, it also
prints the SNR at which 4-QAM gives as much information as their mean training channel.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.stats import entropy

from semodem.modulation.error_rates import paper_rates
from semodem.research.erasure_channel import erasure_for_flip
from semodem.research.reporting.experiment_results import read_experiment_results
from semodem.research.reporting.quantities import QUANTITIES
from semodem.support.files import check_output_file

MARGINS = {"bsec": 0.5, "bsc": 0.0, "necst-mixing": 0.0, "deepjscc-q": None}
"""The erasure zone of each curve's demodulator. None stands for soft values."""


def bsec_information(flip: float, erasure: float) -> float:
    """The capacity in bits of a binary symmetric erasure channel."""
    return (1 - erasure) * (1 - entropy([flip, 1 - flip - erasure], base=2))


def information(snr_db: float, margin: float | None) -> float:
    """The mutual information in bits between one bit of 4-QAM and the demodulator's output."""
    if margin is not None:
        rates = paper_rates(4, snr_db, margin)
        return bsec_information(rates.flip, rates.erasure)
    amplitude = 10 ** (snr_db / 20)  # In units of the noise's standard deviation on one axis.
    noise, weights = np.polynomial.hermite_e.hermegauss(80)
    llr = 2 * amplitude * (amplitude + noise)
    return 1 - np.average(np.logaddexp(0, -llr), weights=weights) / np.log(2)


def training_snr_db(robustness: float, margin: float) -> float:
    """Training draws each bit's rates anew and hides them from the decoder, so only their means matter."""
    flips = robustness * (torch.arange(10_000, dtype=torch.float64) + 0.5) / 10_000
    wanted = bsec_information(float(flips.mean()), float(erasure_for_flip(flips, margin).mean()))
    return brentq(lambda snr_db: information(snr_db, margin) - wanted, -30, 15)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    parts = [part for path in arguments.results for part in read_experiment_results(path).parts]
    figure = Figure(figsize=(4 * len(parts), 3.8), layout="constrained")
    for part, axes in zip(parts, figure.subplots(1, len(parts), squeeze=False)[0], strict=True):
        metric = part.panels[0].y
        quantity = QUANTITIES[metric]
        for curve in (curve for curve in part.curves if curve.name in MARGINS):
            margin = MARGINS[curve.name]
            bits = [information(point.snr_db, margin) for point in curve.points]
            values = [getattr(point, metric) for point in curve.points]
            axes.plot(bits, [quantity.scale * value for value in values], ".-", label=curve.label)
            print(f"{part.title}, {quantity.title}, {curve.label}:")
            for point, kept, value in zip(curve.points, bits, values, strict=True):
                print(f"  {point.snr_db:4g} dB  {kept:.3f} bit  {quantity.text(value)}")
            if robustness := curve.models[0].overrides["scheme"].get("robustness"):
                print(f"  trained as if at {training_snr_db(robustness, margin):.1f} dB")
        axes.set(
            xscale="log", xlabel="Mutual information per bit sent", ylabel=quantity.title, title=part.title
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "257" else "")
        axes.grid(alpha=0.3, which="both")
    figure.axes[-1].legend(fontsize=8, frameon=False)
    figure.savefig(arguments.out, dpi=130)

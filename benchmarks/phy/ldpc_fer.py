"""The frame error rate (FER) of an LDPC code with n = 1944 and rate 1/2, beside Sionna's decoder.

    python -m benchmarks.phy.ldpc_fer --out results/ldpc
    python -m benchmarks.phy.ldpc_fer --nr --out results/ldpc/nr

Both decode the same noisy frames for at most 20 iterations. Ours then goes on with more frames.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import torch
from matplotlib.figure import Figure
from scipy.stats import binomtest

from benchmarks.phy.ldpc_trial import (
    ITERATIONS,
    frame_errors,
    noisy_frames,
    sionna_decoder,
    sionna_nr_decoder,
)
from benchmarks.timing import save
from semodem.phy import Ldpc
from semodem.support.files import atomic_path, check_output_folder

# Eb/N0 in dB: the batches that both decode, and all that we decode. Sionna's speed sets the first.
BATCHES = {0.75: (4, 20), 1.0: (6, 40), 1.25: (10, 80), 1.5: (20, 300), 1.75: (25, 800), 2.0: (15, 2000)}
BATCH_FRAMES = 25
CURVES = {
    "sionna": ("Sionna, flooding", "s", "#d55e00"),
    "semodem": ("semodem, layered", "o", "#0072b2"),
}


def estimate(errors: list[int]) -> dict:
    """From the errors of each batch, with a 95 % Clopper-Pearson interval."""
    test = binomtest(sum(errors), len(errors) * BATCH_FRAMES)
    return {"errors": test.k, "frames": test.n, "fer": test.statistic, "fer_ci": list(test.proportion_ci())}


def measure(code: Ldpc, sionna: Callable, generator: torch.Generator) -> list[dict]:
    points = []
    for ebn0_db, (shared, total) in BATCHES.items():
        ours, theirs = [], []
        for batch in range(total):
            messages, llr = noisy_frames(code, BATCH_FRAMES, ebn0_db, generator)
            ours.append(frame_errors(code.decode(llr, ITERATIONS), messages))
            if batch < shared:
                theirs.append(frame_errors(sionna(llr), messages))
        counts = {"sionna": theirs, "semodem_on_the_same_frames": ours[:shared], "semodem": ours}
        points.append({"ebn0_db": ebn0_db, **{name: estimate(errors) for name, errors in counts.items()}})
        cells = " | ".join(f"{sum(errors)} of {len(errors) * BATCH_FRAMES}" for errors in counts.values())
        print(f"| {ebn0_db:g} | {cells} |", flush=True)
    return points


def draw(points: list[dict], standard: str) -> Figure:
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    for name, (label, marker, colour) in CURVES.items():
        seen = [(point["ebn0_db"], point[name]["fer"]) for point in points if point[name]["errors"]]
        axes.plot(*zip(*seen, strict=True), marker=marker, color=colour, label=label)
        for point in points:
            low, high = point[name]["fer_ci"]
            if point[name]["errors"]:
                axes.plot([point["ebn0_db"]] * 2, [low, high], marker="_", color=colour)
            else:
                axes.plot(point["ebn0_db"], high, marker="v", color=colour, fillstyle="none")
    axes.set(yscale="log", xlabel="Eb/N0, dB", ylabel="Frame error rate", xticks=list(BATCHES))
    axes.set_title(f"{standard}, n = 1944, rate 1/2: 4-QAM on AWGN, {ITERATIONS} iterations", fontsize=11)
    axes.legend(title="Bars: 95 % intervals\nTriangles: upper bound, no error seen", loc="lower left")
    axes.grid(alpha=0.3)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, default=Path("results/ldpc"), help="the folder to write into")
    parser.add_argument("--nr", action="store_true", help="the code of 5G NR, not of IEEE 802.11n")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    check_output_folder(options.out)

    code = Ldpc.nr(972, 1944) if options.nr else Ldpc.ieee80211n(1944, "1/2")
    sionna = sionna_nr_decoder(code) if options.nr else sionna_decoder(code)
    print(
        "| Eb/N0, dB | Frames that Sionna lost | We, of the same frames | We, in all |\n" + "|---" * 4 + "|"
    )
    points = measure(code, sionna, torch.Generator().manual_seed(options.seed))
    settings = {"n": code.n, "k": code.k, "iterations": ITERATIONS, "seed": options.seed}
    save(options.out / "fer.json", {"format": 1, **settings, "points": points})
    with atomic_path(options.out / "fer.png") as path:
        draw(points, "5G NR" if options.nr else "IEEE 802.11n").savefig(path, dpi=150)


if __name__ == "__main__":
    main()

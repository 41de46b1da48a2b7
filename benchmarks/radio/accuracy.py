"""Accuracy through the waveform, beside the ideal symbol channel. Lost images count as wrong.

    python -m benchmarks.radio.accuracy fashion-mnist-paper --data PATH --out results/radio
    python -m benchmarks.radio.accuracy fashion-mnist-progressive --symbols 12 --data PATH --out results/radio

The test images go in recordings of 400, each with offsets of its own. The plot shows every model in --out.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import semodem
from benchmarks.radio.trial import heard
from benchmarks.timing import save
from semodem.modem.sender import SendOptions
from semodem.research.data import open_dataset
from semodem.research.evaluation.intervals import mean_interval
from semodem.support.files import atomic_path, check_output_folder
from semodem.waveforms.frames import Airtime

SNRS_DB = (-8, -5, -2, 0, 2, 5, 10)
BATCH = 400
IDEAL_DRAWS = 4
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def ideal_hits(link, images, labels, options: SendOptions, generator: np.random.Generator) -> np.ndarray:
    sent = link.transmit(images, options.snr_db, symbols=options.symbols).symbols.numpy()
    noise = generator.standard_normal((IDEAL_DRAWS, len(sent), 2 * sent.shape[1])).view(complex)
    noisy = sent + noise * np.sqrt(10 ** (-options.snr_db / 10) / 2)
    return np.mean([link.receive(draw, options.snr_db).labels.numpy() == labels for draw in noisy], axis=0)


def measure(link, test, options: SendOptions, generator: np.random.Generator) -> dict:
    ideal, radio, errors_db, airtime, lost = [], [], [], Airtime(), 0
    modem = semodem.Modem(link)
    for start in range(0, len(test), BATCH):
        indices = np.arange(start, min(start + BATCH, len(test)))
        images, labels = test.read(indices), np.asarray(test.labels)[indices]
        ideal += ideal_hits(link, images, labels, options, generator).tolist()
        bursts = list(modem.bursts(images, options.snr_db, symbols=options.symbols))
        for burst in bursts:
            airtime.add(burst)
        received = list(
            modem.receiver().run(heard([burst.samples for burst in bursts], options.snr_db, generator))
        )
        errors_db += [image.snr_db - options.snr_db for image in received if not image.lost]
        names = [image.label for image in received]
        names = names or [None] * len(images)
        radio += [name == link.classes[label] for name, label in zip(names, labels, strict=True)]
        lost += names.count(None)
    point = {
        "snr_db": options.snr_db,
        "images": len(radio),
        "lost": lost,
        "symbols_per_image": airtime.payload_symbols / len(radio),
        "overhead_share": airtime.overhead_proportion,
        "snr_error_rms_db": float(np.sqrt(np.mean(np.square(errors_db)))),
        "snr_error_worst_db": float(np.abs(errors_db).max()),
    }
    recordings = np.arange(len(radio)) // BATCH
    for name, hits in {"ideal": ideal, "radio": radio, "gap": np.subtract(ideal, radio)}.items():
        point[name], point[f"{name}_ci"] = mean_interval(np.asarray(hits, float), recordings)
    return point


def draw(folder: Path) -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    accuracy, gap, estimate = figure.subplots(1, 3)
    runs = [json.loads(path.read_text()) for path in sorted(folder.glob("accuracy-*.json"))]
    for place, (run, colour) in enumerate(zip(runs, COLOURS, strict=False)):
        column = {key: np.array([point[key] for point in run["points"]]) for key in run["points"][0]}
        name = run["model"] + (f", {run['symbols']} symbols" if run["symbols"] else "")
        snr_db, shift = column["snr_db"], 0.2 * (place - (len(runs) - 1) / 2)
        accuracy.plot(snr_db, 100 * column["ideal"], color=colour, linewidth=1)
        for axes, key, x in ((accuracy, "radio", snr_db), (gap, "gap", snr_db + shift)):
            reach = 100 * (column[f"{key}_ci"][:, 1] - column[key])
            axes.errorbar(x, 100 * column[key], reach, fmt="o", color=colour, markersize=4, label=name)
        estimate.plot(snr_db, column["snr_error_worst_db"], "o-", color=colour, markersize=4)
    accuracy.set(title="Ideal symbols (lines) and the radio (dots)", ylabel="Accuracy, %")
    gap.set(title="What the radio costs", ylabel="Points of accuracy, with 95 % intervals")
    estimate.set(title="Worst SNR estimate of any image", ylabel="Error, dB", ylim=(0, None))
    accuracy.legend(loc="lower right", fontsize=8)
    for axes in (accuracy, gap, estimate):
        axes.set(xlabel="Es/N0, dB", xticks=SNRS_DB)
        axes.grid(alpha=0.3)
    with atomic_path(folder / "accuracy.png") as path:
        figure.savefig(path, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--symbols", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_folder(arguments.out)
    link, generator = semodem.load(arguments.model), np.random.default_rng(arguments.seed)
    test, points = open_dataset(arguments.data).test, []
    for snr_db in SNRS_DB:
        points.append(measure(link, test, SendOptions(float(snr_db), symbols=arguments.symbols), generator))
        print({key: np.round(value, 4).tolist() for key, value in points[-1].items()}, flush=True)
    run = {"model": link.name, "fingerprint": f"{link.fingerprint:08x}", "symbols": arguments.symbols}
    save(arguments.out / f"accuracy-{link.name}.json", run | {"seed": arguments.seed, "points": points})
    draw(arguments.out)

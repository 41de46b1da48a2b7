"""Accuracy on `ofdm` under multipath, beside an ideal OFDM channel. Lost images count as wrong.

    python -m benchmarks.radio.ofdm_labels fashion-mnist-paper --data PATH --out results/radio

Recordings of 800 test images go through TDL-A to TDL-E in turn, at a delay spread of 300 ns. The ideal
channel has the same plan and frequency response, with perfect synchronisation and CSI, and no clipping.
"""

import argparse
from itertools import cycle
from pathlib import Path

import numpy as np

import semodem
from benchmarks.radio.pictures import through
from benchmarks.timing import save
from semodem.channels.multipath import TDL, apply_multipath
from semodem.research.data import open_dataset
from semodem.research.evaluation.intervals import mean_interval
from semodem.support.files import check_output_folder
from semodem.waveforms.ofdm import Ofdm

SNRS_DB = (-5, 0, 10)
BATCH = 800
WAVEFORM = Ofdm()


def faded(samples: np.ndarray, name: str, seed: int) -> np.ndarray:
    chunks = apply_multipath(
        [samples], name, WAVEFORM.sample_rate, WAVEFORM.band, None, 0, np.random.default_rng(seed)
    )
    return np.concatenate(list(chunks))


def measure(modem, test, snr_db: float, symbols: int | None, generator: np.random.Generator) -> dict:
    link, numerology, hits, lost = modem.link, WAVEFORM.numerology, {"ideal": [], "radio": []}, 0
    planned_db = WAVEFORM.symbol_snr_db(snr_db)
    for start, name in zip(range(0, len(test), BATCH), cycle(TDL)):
        indices, seed = np.arange(start, min(start + BATCH, len(test))), generator.integers(1 << 32)
        images, labels = test.read(indices), np.asarray(test.labels)[indices]

        response = np.fft.fft(faded(np.eye(1, 64, 32)[0] + 0j, name, seed), numerology.fft_size)
        sent = link.transmit(images, planned_db, symbols=symbols).symbols.numpy()
        gains = response[generator.choice(numerology.bins, sent.shape)]
        noise = (
            generator.standard_normal((len(sent), 2 * sent.shape[1])).view(complex)
            * 10 ** (-snr_db / 20)
            / 2**0.5
        )
        ideal = link.receive(
            sent + noise / gains, snr_db + 20 * np.log10(np.abs(gains)), planned_snr_db=planned_db
        )
        hits["ideal"] += (ideal.labels.numpy() == labels).tolist()

        samples = modem.modulate(images, snr_db, symbols=symbols)
        power = float(np.mean(np.abs(samples) ** 2))
        heard = through(
            WAVEFORM, faded(samples, name, seed), snr_db, generator, 20e3, 50, power, delay=999, dc_offset=1
        )
        names = [got.label for got in modem.demodulate(heard)] or [None] * len(images)
        hits["radio"] += [got == link.classes[label] for got, label in zip(names, labels, strict=True)]
        lost += names.count(None)
    point = {"snr_db": snr_db, "images": len(test), "lost": lost}
    point["symbols_per_image"] = link.symbol_count(planned_db, symbols)
    hits["gap"] = np.subtract(hits["ideal"], hits["radio"], dtype=float)
    for key, values in hits.items():
        point[key], point[f"{key}_ci"] = mean_interval(
            np.asarray(values, float), np.arange(len(test)) // BATCH
        )
    return point


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--symbols", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_folder(arguments.out)
    modem, generator = semodem.Modem(arguments.model, "ofdm"), np.random.default_rng(arguments.seed)
    test, points = open_dataset(arguments.data).test, []
    for snr_db in SNRS_DB:
        points.append(measure(modem, test, snr_db, arguments.symbols, generator))
        print(points[-1], flush=True)
    run = {"model": modem.link.name, "fingerprint": f"{modem.link.fingerprint:08x}", "seed": arguments.seed}
    save(arguments.out / f"ofdm-labels-{modem.link.name}.json", run | {"points": points})

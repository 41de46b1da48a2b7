"""The exchange on `ssb`, beside a sender that is told the SNR and one that knows nothing.

    python -m benchmarks.radio.exchange KODAK awgn --out results/radio

The parts are `awgn`, `falling`, `fading` and `quality`. Every burst of both stations passes the channel,
with its own noise, fading, delay and offsets, and at the same mean power. The airtime is counted here, from
the bursts: each has 0.5 s added for the turn. The rivals have all the seconds for their picture.
"""

import argparse
import time
from collections import defaultdict
from itertools import product

import numpy as np

import semodem
from benchmarks.radio.pictures import add_arguments, describe, read_pictures, through
from benchmarks.scores import psnr, summary
from benchmarks.timing import save
from semodem.coders import open_coder
from semodem.support.metrics import wilson_interval
from semodem.waveforms.ofdm import Ssb

RATE, SECONDS, TURN_SECONDS = 8000, 40, 0.5
AWGN_SNRS_DB, FALLING_SNRS_DB = (-5, 0, 5, 15, 20), (5, 15)
FADING_SNRS_DB, FALLS_DB = (0, 3, 6, 10, 15), (0, 6)
QUALITY_DB, QUALITY_SNR_DB = 30, 15
POOR = "watterson-poor"


def channel(samples, snr_db, generator, multipath=None) -> np.ndarray:
    delay = generator.uniform(0, TURN_SECONDS * RATE)
    return through(Ssb(RATE), samples, snr_db, generator, 100, 100, delay=delay, multipath=multipath)


def scored(picture, images) -> dict:
    got = images[-1] if images else None
    return {"psnr_db": psnr(picture, got and got.image), "whole": bool(got and got.complete)}


def exchange(modem, picture, snr_db, generator, multipath=None, fall_db=0, **options) -> dict:
    """The SNR falls in both directions as soon as the first probe has ended."""
    seed, started = int(generator.integers(2**32)), time.process_time()
    caller = modem.call(picture, callsign="N0CALL", to="N1CALL", seed=seed, **options)
    answerer, bursts = modem.answerer("N1CALL"), []
    out = caller.start()
    while out is not None:
        reply = answerer.hear(channel(out, snr_db - fall_db * bool(bursts), generator, multipath))
        bursts += [out] if reply is None else [out, reply]
        out = caller.hear(None if reply is None else channel(reply, snr_db - fall_db, generator, multipath))
    seconds = sum(len(burst) / RATE + TURN_SECONDS for burst in bursts)
    costs = {"seconds": seconds, "bursts": len(bursts), "cpu_seconds": time.process_time() - started}
    return scored(picture, answerer.images) | costs


def awgn(modem, pictures, generator):
    for picture in pictures:
        default = modem.modulate([picture], seconds=SECONDS)
        for snr_db in AWGN_SNRS_DB:
            row = exchange(modem, picture, snr_db, generator, seconds=SECONDS)
            for name, samples in (
                ("told", modem.modulate([picture], snr_db, seconds=SECONDS)),
                ("default", default),
            ):
                rival = scored(picture, modem.demodulate(channel(samples, snr_db, generator)))
                row |= {f"{name}_{key}": value for key, value in rival.items()}
                row[f"over_{name}_db"] = row["psnr_db"] - rival["psnr_db"]
            yield (snr_db, 0), row


def beside_default(modem, pictures, generator, multipath, conditions):
    for picture in pictures:
        default = modem.modulate([picture], seconds=SECONDS)
        for snr_db, fall_db in conditions:
            row = exchange(modem, picture, snr_db, generator, multipath, fall_db, seconds=SECONDS)
            heard = channel(default, snr_db - fall_db, generator, multipath)
            rival = scored(picture, modem.demodulate(heard))
            row |= {f"default_{key}": value for key, value in rival.items()}
            yield (snr_db, fall_db), row | {"over_default_db": row["psnr_db"] - rival["psnr_db"]}


def falling(modem, pictures, generator):
    return beside_default(modem, pictures, generator, None, list(product(FALLING_SNRS_DB, FALLS_DB[1:])))


def fading(modem, pictures, generator):
    return beside_default(modem, pictures, generator, POOR, list(product(FADING_SNRS_DB, FALLS_DB)))


def quality(modem, pictures, generator):
    for picture in pictures:
        row = exchange(modem, picture, QUALITY_SNR_DB, generator, quality=QUALITY_DB)
        yield (QUALITY_SNR_DB, 0), row | {"reached": row["psnr_db"] >= QUALITY_DB}


def summarised(values: list) -> dict:
    if isinstance(values[0], bool):
        return {"count": sum(values), "of": len(values), "ci": wilson_interval(np.mean(values), len(values))}
    resampled = np.median(np.random.default_rng(0).choice(values, (2000, len(values))), axis=1)
    median = {
        "median": float(np.median(values)),
        "median_ci": np.quantile(resampled, (0.025, 0.975)).tolist(),
    }
    return summary(values) | median | {"max": max(values)}


PARTS = {part.__name__: part for part in (awgn, falling, fading, quality)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_arguments(parser)
    parser.add_argument("part", choices=PARTS)
    parser.set_defaults(model="photo-2")
    arguments = parser.parse_args()
    pictures, coder = read_pictures(arguments), open_coder(arguments.model)
    modem, rows = semodem.Modem(coder, "ssb", sample_rate=RATE), defaultdict(list)
    for condition, row in PARTS[arguments.part](
        modem, pictures.values(), np.random.default_rng(arguments.seed)
    ):
        rows[condition].append(row)
        print(*condition, {key: round(value, 2) for key, value in row.items()}, flush=True)
    points = [
        {"snr_db": snr_db, "fall_db": fall_db}
        | {key: summarised([row[key] for row in each]) for key in each[0]}
        for (snr_db, fall_db), each in rows.items()
    ]
    run = describe(coder, arguments, pictures) | {"points": points}
    run["whole"] = summarised([row["whole"] for each in rows.values() for row in each])
    save(arguments.out / f"exchange-{arguments.part}.json", run)

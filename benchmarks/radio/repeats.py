"""What a repeat gains: one copy, two combined, and one at twice the power.

    python -m benchmarks.radio.repeats KODAK --model photo-2 --every 6 --out results/radio

Each picture is encoded once, as 10 s of `ssb` for 0 to 15 dB. Every reception has its own noise and offsets.
"""

import argparse
from collections import defaultdict

import numpy as np

import semodem
from benchmarks.radio.pictures import add_arguments, describe, read_pictures, through
from benchmarks.scores import psnr, summary
from benchmarks.timing import save
from semodem.waveforms.ofdm import Ssb

RATE, SECONDS = 8000, 10
CHANNELS = ((None, -2), (None, 6), ("watterson-poor", 0))
DOUBLED_DB = 10 * np.log10(2)


def last_picture(receiver, samples, multipath, snr_db, generator):
    heard = through(Ssb(RATE), samples, snr_db, generator, max_cfo_hz=100, max_ppm=200, multipath=multipath)
    return next((got.image for got in reversed(list(receiver.run([heard]))) if not got.lost), None)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_arguments(parser)
    arguments = parser.parse_args()
    pictures, generator = read_pictures(arguments), np.random.default_rng(arguments.seed)
    modem = semodem.Modem(arguments.model, "ssb", sample_rate=RATE)
    rows = {channel: defaultdict(list) for channel in CHANNELS}
    for picture in pictures.values():
        samples = modem.modulate([picture], 0, up_to_snr_db=15, seconds=SECONDS)
        for (multipath, snr_db), row in rows.items():
            twice = modem.receiver()
            for name, receiver, gain_db in (
                ("one", twice, 0),
                ("two", twice, 0),
                ("doubled", modem.receiver(), DOUBLED_DB),
            ):
                got = last_picture(receiver, samples, multipath, snr_db + gain_db, generator)
                row[name].append(psnr(picture, got))
            row["two_minus_doubled"].append(row["two"][-1] - row["doubled"][-1])
    points = [
        {"multipath": multipath, "snr_db": snr_db} | {key: summary(values) for key, values in row.items()}
        for (multipath, snr_db), row in rows.items()
    ]
    for channel, row in rows.items():
        print(channel, {key: round(float(np.mean(values)), 2) for key, values in row.items()})
    save(arguments.out / "repeats.json", describe(modem.link, arguments, pictures) | {"points": points})

"""What clipping the `ssb` envelope costs at equal mean power, and gains at equal peak power.

    python -m benchmarks.radio.papr KODAK --every 6 --out results/radio

Each picture is encoded once, for 30 s and 0 to 15 dB, and modulated under each limit of the PAPR.
"""

import argparse
from collections import defaultdict

import numpy as np

import semodem
from benchmarks.radio.pictures import add_arguments, describe, read_pictures, receive_picture, through
from benchmarks.radio.voice import RATE, papr_db
from benchmarks.scores import psnr, summary
from benchmarks.timing import save
from semodem.modem.sender import FrameSender, SendOptions
from semodem.waveforms.ofdm import Ssb

SECONDS = 30
LIMITS_DB = (4.0, 5.0, Ssb.papr_db, 30.0)
SNRS_DB = (("mean", 15), ("peak", 7.3), ("peak", 16.3))


class Remembering(Ssb):
    """Keeps the last frame, so that it can be modulated again without encoding the picture again."""

    def planned_for(self, *_):
        return self

    def modulate(self, *frame):
        self.frame = frame
        return super().modulate(*frame)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_arguments(parser)
    arguments = parser.parse_args()
    pictures, generator = read_pictures(arguments), np.random.default_rng(arguments.seed)
    modem, waveform = semodem.Modem(arguments.model, "ssb", sample_rate=RATE), Remembering(RATE)
    rows = {limit: defaultdict(list) for limit in LIMITS_DB}
    for picture in pictures.values():
        options = SendOptions(0, up_to_snr_db=15, seconds=SECONDS)
        list(FrameSender(modem.link.coder, waveform, options, 1).bursts([picture]))
        for waveform.papr_db, row in rows.items():
            samples = waveform.modulate(*waveform.frame).samples
            row["papr_db"].append(papr := papr_db(samples))
            for power, snr_db in SNRS_DB:
                heard = through(waveform, samples, snr_db - papr * (power == "peak"), generator)
                row[f"psnr_db_at_{power}_snr_{snr_db}"].append(psnr(picture, receive_picture(modem, heard)))
    points = [
        {"limit_db": limit} | {key: summary(values) for key, values in row.items()}
        for limit, row in rows.items()
    ]
    for limit, row in rows.items():
        print(limit, {key: round(float(np.mean(values)), 2) for key, values in row.items()})
    save(arguments.out / "papr.json", describe(modem.link, arguments, pictures) | {"points": points})

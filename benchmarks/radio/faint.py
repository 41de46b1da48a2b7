"""How often a faint picture is found, and its PSNR, when the sender plans for its SNR.

    python -m benchmarks.radio.faint KODAK --waveform ssb-500 --snr -11 --out results/radio

Each reception has its own delay, up to 200 ppm of clock offset, and up to 100 Hz of mistuning. A narrow
signal lies anywhere from 300 to 2,700 Hz. The SNR counts all the power that is sent.
"""

import argparse
from itertools import cycle, islice

import numpy as np

import semodem
from benchmarks.radio.pictures import add_arguments, describe, read_pictures, through
from benchmarks.radio.voice import RATE, papr_db
from benchmarks.scores import psnr, summary
from benchmarks.timing import save
from semodem.coders import open_coder
from semodem.modem.sender import FrameSender, SendOptions
from semodem.waveforms import WAVEFORMS

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_arguments(parser)
    parser.add_argument("--waveform", default="ssb")
    parser.add_argument("--snr", type=float, required=True)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--multipath")
    parser.add_argument("--trials", type=int, help="receptions in all; by default one for each picture")
    parser.add_argument("--papr", type=float, help="clip to this many dB, and keep the peak power")
    parser.set_defaults(model="photo-2")
    arguments = parser.parse_args()
    pictures, generator = read_pictures(arguments), np.random.default_rng(arguments.seed)
    coder = open_coder(arguments.model)
    modem = semodem.Modem(coder, arguments.waveform, sample_rate=RATE)
    waveform, snr_db = WAVEFORMS.get(arguments.waveform)(RATE), arguments.snr
    if arguments.papr:
        snr_db -= arguments.papr - waveform.planned_for(snr_db, snr_db).papr_db
        waveform.papr_db, waveform.planned_for = arguments.papr, lambda *_: waveform
    sender = FrameSender(coder, waveform, SendOptions(snr_db, seconds=arguments.seconds), 1)
    sent = [(picture, next(sender.bursts([picture])).samples) for picture in pictures.values()]

    scores, found, complete, reach_hz = [], 0, 0, max(100, (2400 - waveform.occupied_bandwidth) / 2)
    for picture, samples in islice(cycle(sent), arguments.trials or len(sent)):
        channel = {"multipath": arguments.multipath, "delay": generator.uniform(0, 10 * RATE)}
        heard = through(waveform, samples, snr_db, generator, reach_hz, 200, **channel)
        got = next((each for each in modem.demodulate(heard) if not each.lost), None)
        found, complete = found + bool(got), complete + bool(got and got.complete)
        scores.append(psnr(picture, got and got.image))
    results = {
        "snr_db": snr_db,
        "peak_snr_db": snr_db + float(np.mean([papr_db(samples) for _, samples in sent])),
        "trials": len(scores),
        "found": found,
        "complete": complete,
        "psnr_db": summary([float(np.mean(scores[index :: len(sent)])) for index in range(len(sent))]),
    }
    print(results)
    parts = [arguments.waveform, f"{arguments.seconds:g}s", f"{-arguments.snr:g}", arguments.multipath]
    name = "-".join(filter(None, ["faint", *parts, arguments.papr and f"papr-{arguments.papr:g}"]))
    save(arguments.out / f"{name}.json", describe(coder, arguments, pictures) | results)

"""What each kind of damage costs a picture, by its severity, and what the receiver reports of it.

    python -m benchmarks.radio.damage KODAK --waveform ssb --out results/radio

Each picture is sent once, for 30 s and 0 to 15 dB. The noise comes first, and the damage after it.
"""

import argparse

import numpy as np

import semodem
from benchmarks.radio import troubles
from benchmarks.radio.pictures import add_arguments, describe, read_pictures, through
from benchmarks.scores import psnr
from benchmarks.timing import save
from semodem.coders import open_coder
from semodem.waveforms import WAVEFORMS

SECONDS, SNRS_DB = 30, (15, 0)
RADIO = {
    "slips": (1, 2, 4),
    "clicks": (10, 30, 100),
    "clock": (-3000, 3000, 5000),
    "sideband": (0, 300),
    "mistuned": (-500, -200, 500, 600),
    "drift": (8, -20, 30),
    "steps": (3, 10, 30),
}
ROOM = {"walking": (30, -50, 70), "swaying": (30, 50, 70)}


def received(modem, picture, samples) -> dict:
    receiver = modem.receiver()
    images = [got.image for got in receiver.run([samples]) if not got.lost]
    rows = [row for row in receiver.log.rows if row.usable]
    found = {"pictures": len(images), "psnr_db": round(psnr(picture, images[0] if images else None), 2)}
    for row in rows[:1]:
        found |= {
            "offset_hz": round(row.carrier_offset * modem.bandwidth, 1),
            "drift_hz_per_second": round(row.drift_hz_per_second, 2),
            "clock_ppm": round(row.clock_ppm),
            "mirrored": row.mirrored,
        }
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_arguments(parser)
    parser.add_argument("--waveform", default="ssb")
    parser.set_defaults(model="photo-2", every=24)
    arguments = parser.parse_args()
    pictures, generator = read_pictures(arguments), np.random.default_rng(arguments.seed)
    rate, kinds, channel = (16_000, ROOM, "room") if arguments.waveform == "room" else (8000, RADIO, None)
    coder = open_coder(arguments.model)
    modem = semodem.Modem(coder, arguments.waveform, sample_rate=rate)
    waveform, points = WAVEFORMS.get(arguments.waveform)(rate), []
    cases = [(None, 0), *((kind, severity) for kind in kinds for severity in kinds[kind])]
    for name, picture in pictures.items():
        sent = modem.modulate(picture, 0, up_to_snr_db=15, seconds=SECONDS)
        for snr_db in SNRS_DB:
            heard = through(
                waveform, np.pad(sent, rate), snr_db, generator, power=sent.var(), multipath=channel
            )
            for kind, severity in cases:
                damaged = getattr(troubles, kind)(heard, rate, severity) if kind else heard
                point = {"picture": name, "snr_db": snr_db, "kind": kind, "severity": severity}
                points.append(point | received(modem, picture, damaged))
                print(*points[-1].values(), flush=True)
    results = describe(coder, arguments, pictures) | {"points": points}
    save(arguments.out / f"damage-{arguments.waveform}.json", results)

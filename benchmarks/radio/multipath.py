"""A photograph on `room` through a reverberant room, or on `ofdm` through the TDL channels.

    python -m benchmarks.radio.multipath KODAK --waveform room --out results/radio
    python -m benchmarks.radio.multipath KODAK --waveform ofdm --every 4 --out results/radio

Each picture is sent once. It has its own draw of every channel, with its own offsets.
"""

import argparse
import io
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import soundfile
from scipy import signal

import semodem
from benchmarks.radio.pictures import add_arguments, describe, read_pictures, receive_picture, through
from benchmarks.scores import psnr, summary
from benchmarks.timing import save
from semodem.channels.multipath import TDL
from semodem.waveforms.ofdm import Ofdm, Room

ROOM_RATE, ROOM_SNR_DB = 32_000, 15
OFDM_SNR_DB, OFDM_SYMBOLS = 10, 49_152
ROOM_SECONDS = None
"""The modem's default."""
DELAY_SPREADS = (100e-9, 1e-6)


def in_a_room(modem, picture, generator) -> Iterator[tuple[str, np.ndarray]]:
    """The defaults, through a small saturating loudspeaker, the room, noise and MP3 of at most 64 kbit/s."""
    samples = np.tanh(2 * modem.modulate([picture], seconds=ROOM_SECONDS))
    samples = signal.sosfilt(signal.butter(2, (800, 6000), "bandpass", fs=ROOM_RATE, output="sos"), samples)
    heard = through(
        Room(ROOM_RATE), samples, ROOM_SNR_DB, generator, max_ppm=200, delay=9999, multipath="room"
    )
    file = io.BytesIO()
    soundfile.write(
        file,
        heard / (2 * np.abs(heard).max()),
        ROOM_RATE,
        format="MP3",
        bitrate_mode="CONSTANT",
        compression_level=0.9,
    )
    assert 8 * len(file.getvalue()) / (len(heard) / ROOM_RATE) < 66_000
    yield "room", soundfile.read(io.BytesIO(file.getvalue()))[0]


def under_tdl(modem, picture, generator) -> Iterator[tuple[str, np.ndarray]]:
    """Planned for the SNR that it is heard at, with a DC spike as strong as the signal."""
    samples = modem.modulate([picture], OFDM_SNR_DB, symbols=OFDM_SYMBOLS)
    offsets = {"max_cfo_hz": 20e3, "max_ppm": 50, "delay": 999, "dc_offset": 1}
    yield "flat", through(Ofdm(), samples, OFDM_SNR_DB, generator, **offsets)
    for name in TDL:
        for spread in DELAY_SPREADS:
            heard = through(
                Ofdm(), samples, OFDM_SNR_DB, generator, multipath=name, delay_spread=spread, **offsets
            )
            yield f"{name}, {1e9 * spread:.0f} ns", heard


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_arguments(parser)
    parser.add_argument("--waveform", choices=("room", "ofdm"), required=True)
    arguments = parser.parse_args()
    pictures, generator = read_pictures(arguments), np.random.default_rng(arguments.seed)
    is_room = arguments.waveform == "room"
    modem = semodem.Modem(arguments.model, arguments.waveform, sample_rate=ROOM_RATE if is_room else None)
    scores = defaultdict(list)
    for name, picture in pictures.items():
        for channel, heard in (in_a_room if is_room else under_tdl)(modem, picture, generator):
            scores[channel].append(psnr(picture, receive_picture(modem, heard)))
        print(name, *(f"{values[-1]:.1f}" for values in scores.values()), flush=True)
    print({channel: round(float(np.mean(values)), 2) for channel, values in scores.items()})
    run = describe(modem.link, arguments, pictures) | {
        "psnr_db": {key: summary(each) for key, each in scores.items()}
    }
    save(arguments.out / f"multipath-{arguments.waveform}.json", run)

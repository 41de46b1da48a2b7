"""False frames in an hour of noise, speech and other modes, and the audio receiver's speed and memory.

    python -m benchmarks.radio.listening --off-air FOLDER --out results/radio

Every audio waveform is searched for, as `receive` does. Times are CPU time on one core, without the model.
The speech comes from espeak-ng, which must be installed. FOLDER holds WAV files of other modes, such as
`test/wav` of github.com/kgoba/ft8_lib and `wav` of github.com/drowe67/freedv-gui.
"""

import argparse
import io
import subprocess
import time
import tracemalloc
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from benchmarks.radio.pictures import through
from benchmarks.timing import save
from semodem.support.files import check_output_folder
from semodem.waveforms import candidate_waveforms
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.frames import DecodedFrame
from semodem.waveforms.ofdm import Room, Ssb, Ssb500, Ssb1200

RATE = 48_000
MINUTE = 60 * RATE
# The waveform, its channel and the symbols of a frame. Memory is measured on the last.
FRAMES = {
    "room": (Room(RATE), "room", 60_000),
    "ssb-500": (Ssb500(RATE), "watterson-poor", 10_000),
    "ssb-1200": (Ssb1200(RATE), "watterson-poor", 28_000),
    "ssb": (Ssb(RATE), "watterson-poor", 60_000),
}
COPIES = (2, 6)
WORDS = ["alpha", "bravo", "echo", "calling", "this is", "station", "your signal", "five nine", "over"]


def noise(generator: np.random.Generator) -> np.ndarray:
    """White to brown, with static crashes."""
    crashes = np.repeat(1 + 30 * (generator.random(6000) < 0.01), MINUTE // 6000)
    return signal.lfilter([1], [1, -generator.uniform(0, 0.99)], generator.standard_normal(MINUTE) * crashes)


def speech(generator: np.random.Generator) -> np.ndarray:
    voice = ["-v", f"en+{generator.choice(['m1', 'm3', 'f2', 'f4'])}", "-p", str(generator.integers(20, 80))]
    text = " ".join(generator.choice(WORDS, 130))
    spoken = subprocess.run(["espeak-ng", "--stdout", *voice, text], capture_output=True, check=True).stdout
    return np.resize(soxr.resample(*soundfile.read(io.BytesIO(spoken)), RATE), MINUTE)


def tones(generator: np.random.Generator) -> np.ndarray:
    """A steady carrier, a keyed one, frequency-shift keying and a sweep."""
    steady, keyed, shifted = generator.uniform(300, 3000, 3)
    on, bits = (np.repeat(generator.integers(2, size=count), MINUTE // count) for count in (750, 3000))
    frequencies = [np.full(MINUTE, steady), keyed * on, shifted + 170 * bits, np.arange(MINUTE) / 30 % 7000]
    return sum(generator.random() * np.sin(2 * np.pi * np.cumsum(each) / RATE) for each in frequencies)


def off_air(folder: Path):
    for path in sorted(folder.rglob("*.wav")):
        samples, rate = soundfile.read(path, always_2d=True)
        yield soxr.resample(samples[:, 0], rate, RATE)


def listen(pieces) -> dict:
    """Feed tenths of a second. Making the samples is not timed."""
    making, samples, start = 0.0, 0, time.process_time()

    def chunks():
        nonlocal making, samples
        paused = time.process_time()
        for piece in pieces:
            making, samples = making + time.process_time() - paused, samples + len(piece)
            yield from np.split(piece, range(RATE // 10, len(piece), RATE // 10))
            paused = time.process_time()

    decoded = [
        isinstance(frame, DecodedFrame)
        for _, frame in detect_frames(chunks(), candidate_waveforms(True, RATE, None))
    ]
    speed = samples / RATE / (time.process_time() - start - making)
    return {
        "seconds": samples / RATE,
        "frames": sum(decoded),
        "undecoded": decoded.count(False),
        "times_real_time": speed,
    }


def peak_megabytes(piece: np.ndarray, copies: int) -> float:
    tracemalloc.start()
    listen([piece] * copies)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=12, help="of each of noise, speech and tones")
    parser.add_argument("--off-air", type=Path, help="a folder of WAV files of other modes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_folder(arguments.out)
    generator, results = np.random.default_rng(arguments.seed), {}
    payload = generator.standard_normal(120_000).view(complex) / np.sqrt(2)
    for name, (waveform, channel, symbols) in FRAMES.items():
        sent = waveform.modulate(bytes(20), payload[:symbols], 0).samples
        heard = through(waveform, sent, 10, generator, 0, 200, multipath=channel)
        listen([heard[: 6 * RATE]])  # Loads the compiled kernels.
        results[name] = listen([heard] * 2)
        print(name, results[name], flush=True)
    results["peak_mb_by_ssb_frames"] = {copies: peak_megabytes(heard, copies) for copies in COPIES}
    for source in (noise, speech, tones):
        minutes = (source(generator) for _ in range(arguments.minutes))
        floor = (
            each / each.std() + 10 ** generator.uniform(-3, 0) * generator.standard_normal(MINUTE)
            for each in minutes
        )
        results[source.__name__] = listen(floor)
        print(source.__name__, results[source.__name__], flush=True)
    if arguments.off_air:
        results["off_air"] = listen(off_air(arguments.off_air))
        print("off air", results["off_air"], flush=True)
    save(arguments.out / "listening.json", {"seed": arguments.seed, "sample_rate": RATE, **results})

"""How far down frames are found and read, and whether noise alone ever gives one.

python -m benchmarks.radio.detection --out results/radio
"""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from benchmarks.radio.trial import WAVEFORM, heard
from benchmarks.timing import save
from semodem.support.files import check_output_folder
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.frames import DecodedFrame
from semodem.waveforms.single_carrier.layout import HEADER_SYMBOLS, choose_layout

METADATA = bytes(range(16))  # As long as that of 400 small images.
TRIALS = 100
CHUNK, NOISE_SAMPLES = 100_000, 100_000_000
# The planned SNR, the payload's length, and the SNRs at which the frame is heard.
CASES = [(2, 4800, (-2, -3)), (2, 8800, (-5, -6)), (2, 22, (-6, -7)), (-5, 48, (-8, -9, -10))]


def headers_read(planned_db: float, length: int, snr_db: float, generator: np.random.Generator) -> dict:
    burst = WAVEFORM.modulate(METADATA, np.exp(2j * np.pi * generator.random(length)), planned_db)
    read = 0
    for _ in range(TRIALS):
        frames = (frame for _, frame in detect_frames(heard([burst.samples], snr_db, generator), [WAVEFORM]))
        read += any(isinstance(frame, DecodedFrame) and frame.metadata == METADATA for frame in frames)
    return {
        "planned_snr_db": planned_db,
        "payload_symbols": length,
        "overhead_symbols": burst.overhead_symbols,
        "header_symbols": HEADER_SYMBOLS[choose_layout(len(METADATA), length, planned_db).protection],
        "snr_db": snr_db,
        "trials": TRIALS,
        "read": read,
        "read_ci": list(binomtest(read, TRIALS).proportion_ci()),
    }


def frames_in_noise(samples: int, generator: np.random.Generator) -> dict:
    """Counts damaged frames too. The time includes drawing the noise."""
    noise = (
        generator.standard_normal(2 * CHUNK, np.float32).view(np.complex64) for _ in range(samples // CHUNK)
    )
    start = time.process_time()
    frames = sum(1 for _ in detect_frames(noise, [WAVEFORM]))
    return {"samples": samples, "frames": frames, "processor_seconds": time.process_time() - start}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_folder(arguments.out)
    generator, headers = np.random.default_rng(arguments.seed), []
    for planned_db, length, snrs_db in CASES:
        for snr_db in snrs_db:
            headers.append(headers_read(planned_db, length, snr_db, generator))
            print(headers[-1], flush=True)
    noise = frames_in_noise(NOISE_SAMPLES, generator)
    print(noise)
    save(arguments.out / "detection.json", {"seed": arguments.seed, "headers": headers, "noise": noise})

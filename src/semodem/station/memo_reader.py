"""A program that turns an uploaded file into plain samples.

It is a process of its own, so that a file which crashes or hangs a media decoder costs the station nothing.
In the folder that it is given, it reads `UPLOAD` and writes `SAMPLES`. It prints its `notices` or an `error`
as JSON.
"""

import json
import sys
from itertools import chain
from pathlib import Path

import numpy as np
import soxr

from semodem.dsp.arrays import Real
from semodem.io.recordings.audio import open_audio
from semodem.io.recordings.byte_stream import ByteStream
from semodem.support.errors import SemodemError, collected_notices, notice

UPLOAD, SAMPLES = "upload", "samples.npy"
NAME = "the recording"
SAMPLE_RATE = 16_000
"""In hertz. The widest audio waveform ends at 6,750."""
MAX_SECONDS = 600
_MAX_CHANNELS = 2


def read_memo(path: Path) -> Real:
    """The audio in a file at `SAMPLE_RATE`, as float32 [N, channels]."""
    with path.open("rb") as file:
        recording = open_audio(ByteStream(file), NAME, path, iq=False)
        rate = recording.waveforms()[0].sample_rate
        blocks = (chunk.reshape(len(chunk), -1) for chunk in recording.chunks())
        first, parts, frames = next(blocks), [], 0
        if (channels := min(first.shape[1], _MAX_CHANNELS)) < first.shape[1]:
            notice(f"Of the {first.shape[1]} channels, only the first {channels} are searched.")
        resampler = soxr.ResampleStream(rate, SAMPLE_RATE, channels)
        for block in chain([first], blocks):
            if (frames := frames + len(block)) > MAX_SECONDS * rate:
                raise SemodemError(
                    f"The recording is over the limit of {MAX_SECONDS // 60} minutes. Trim it, or use "
                    "'semodem receive'."
                )
            parts.append(resampler.resample_chunk(np.ascontiguousarray(block[:, :channels])))
    return np.concatenate([*parts, resampler.resample_chunk(parts[0][:0], last=True)])


def _main(folder: Path) -> None:
    try:
        with collected_notices() as notices:
            np.save(folder / SAMPLES, read_memo(folder / UPLOAD))
        print(json.dumps({"notices": list(dict.fromkeys(notices))}))
    except SemodemError as error:
        print(json.dumps({"error": str(error)}))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))

"""Time and peak memory of `receive` and `listen` on audio of one photograph, and of ten in a row.

python -m benchmarks.radio.audio_scale data/kodak/kodim23.png --out results/speed/audio_scale.json
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.timing import run_semodem, save

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photograph", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as name:
        sent, heard = Path(name) / "sent.wav", Path(name) / "heard.wav"
        run_semodem("send", "photo", arguments.photograph, "--effort", "fast", "--out", sent)
        run_semodem("channel", sent, heard, "--snr", 10, "--multipath", "watterson-poor")
        run_semodem("receive", "photo", heard)  # Compiles the kernels.
        samples, rate = soundfile.read(heard, dtype="int16")
        for copies in (1, 10):
            soundfile.write(heard, np.tile(samples, copies), rate)
            out = Path(name) / str(copies)
            printed, receive = run_semodem("receive", "photo", heard, "--out", out, "--json")
            assert ["file" in image for image in json.loads(printed)["images"]] == [True] * copies
            printed, listen = run_semodem(
                "listen", "photo", "--input", "-", "--port", 0, "--out", out, stdin=heard
            )
            assert f"{copies} image" in printed
            rows.append({"audio_seconds": copies * len(samples) / rate, "receive": receive, "listen": listen})
            print(rows[-1], flush=True)
    save(arguments.out, {"photograph": arguments.photograph.name, "rows": rows})

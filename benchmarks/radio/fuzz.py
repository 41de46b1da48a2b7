"""Change valid manifests, recordings and frames at random. Any exception but SemodemError stops the run.

python -m benchmarks.radio.fuzz --seconds 120
"""

import argparse
import json
import random
import tarfile
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.radio.pictures import through
from semodem.modem.manifest import Entry, Manifest, TransmissionHeader
from semodem.radio.frames import DecodedFrame
from semodem.radio.recordings import Annotation, Metadata, open_recording
from semodem.radio.recordings.audio import WRITABLE
from semodem.radio.waveforms import candidate_waveforms
from semodem.radio.waveforms.detection import frames_in
from semodem.support.errors import SemodemError, SemodemNotice

WAVEFORMS = [*candidate_waveforms(False, None, None), *candidate_waveforms(True, 16_000, None)]
SHARED = TransmissionHeader(1, 200, "adaptive", 3, 400)
MANIFESTS = [
    Manifest(SHARED, 0, (Entry(28, 28, 22),) * 400),
    Manifest(SHARED, 7, (Entry(3000, 4000, 3_000_000, parts=293),), part=17),
    Manifest(SHARED, 130, (Entry(28, 28, 12), Entry(480, 640, 12), Entry(1, 9, 12)) * 9),
    Manifest(SHARED, 1, (Entry(32, 32, 256), Entry(20, 64, 300))),
    Manifest(
        replace(SHARED, version=2, callsign="N0CALL"), 3, (Entry(900, 800, 700, 2, (90, 80), 5),), part=1
    ),
]
METADATA = Metadata(1e6, 4, 1e8, (Annotation(0, 9, "frame 0"),)).to_sigmf("ci16_le").encode()
KEYS = ("datatype", "offset", "dataset", "num_channels", "trailing_bytes", "header_bytes", "sample_start")
MORE_KEYS = ("sample_count", "sample_rate", "frequency", "extensions", "label", "comment")
VALUES = (
    None,
    True,
    -1,
    0,
    1,
    3,
    1e-320,
    2**61,
    10**400,
    float("nan"),
    "",
    ".",
    "..",
    "x" * 999,
    "\ud800",
    [],
    [{}],
    {},
)


def mutated(content: bytes, dice: random.Random) -> bytes:
    for _ in range(dice.randint(1, 3)):
        place, count = dice.randrange(len(content) + 1), dice.choice((0, 1, 1, 2, 8))
        removed = dice.choice((count, count, count, 0, 1, len(content)))
        content = content[:place] + dice.randbytes(count) + content[place + removed :]
    return content


def manifest(dice: random.Random, _: Path) -> None:
    valid = dice.choice(MANIFESTS)
    read = Manifest.from_bytes(mutated(valid.to_bytes(), dice), valid.payload_symbols)
    assert Manifest.from_bytes(read.to_bytes(), valid.payload_symbols) == read


def read_and_describe(path: Path) -> None:
    with open_recording(path) as recording:
        assert all(np.isfinite(chunk).all() for chunk in recording.chunks())
        recording.metadata.retimed(lambda instant: instant + 1, 4).to_sigmf("cf32_le").encode()


def metadata(dice: random.Random, folder: Path) -> None:
    document = json.loads(METADATA)
    for _ in range(dice.randint(1, 3)):
        part = dice.choice((document["global"], document["captures"][0], document["annotations"][0]))
        part[f"core:{dice.choice(KEYS + MORE_KEYS)}"] = dice.choice(VALUES)
    content = json.dumps(document).encode()
    (folder / "a.sigmf-meta").write_bytes(mutated(content, dice) if dice.random() < 0.3 else content)
    (folder / "a.sigmf-data").write_bytes(dice.randbytes(dice.randrange(100)))
    read_and_describe(folder / "a.sigmf-meta")


def archive(dice: random.Random, folder: Path) -> None:
    (folder / "b.sigmf-meta").write_bytes(METADATA)
    (folder / "b.sigmf-data").write_bytes(dice.randbytes(400))
    kind = dice.choice(("", ".gz", ".xz", ".zip"))
    path = folder / f"b.sigmf{kind}"
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED)
        if kind == ".zip"
        else tarfile.open(path, f"w:{kind[1:]}") as file
    ):
        for name in ("b.sigmf-meta", "b.sigmf-data"):
            (file.write if kind == ".zip" else file.add)(folder / name, f"b/{name}")
    path.write_bytes(mutated(path.read_bytes(), dice))
    read_and_describe(path)


def audio(dice: random.Random, folder: Path) -> None:
    path = folder / f"c{dice.choice(list(WRITABLE))}"
    soundfile.write(path, np.sin(np.arange(8000)).reshape(-1, dice.choice((1, 2))) / 2, 8000)
    path.write_bytes(mutated(path.read_bytes(), dice))
    with open_recording(path) as recording:
        recording.waveforms()
        assert all(np.isfinite(chunk).all() for chunk in recording.chunks())


def frames(dice: random.Random, _: Path) -> None:
    generator, waveform = np.random.default_rng(dice.getrandbits(32)), dice.choice(WAVEFORMS)
    sent = dice.randbytes(dice.choice((0, 14, 15, 60)))
    payload = np.exp(2j * np.pi * generator.random(dice.choice((1, 40, 3000, 10_240))))
    samples = waveform.modulate(sent, payload * dice.choice((0, 1, 1, 1)), dice.uniform(-10, 20)).samples
    if dice.random() < 0.7:
        offsets = {"max_cfo_hz": 0.002 * waveform.bandwidth, "max_ppm": 100, "delay": dice.uniform(0, 5000)}
        samples = through(waveform, samples, dice.uniform(-10, 40), generator, **offsets)
    for _ in range(dice.randint(1, 3)):
        start, count = dice.randrange(len(samples)), int(10 ** dice.uniform(0, 4.5))
        filler = dice.choice((0, 1e-3, 1, 1e6, 1e30)) * generator.standard_normal(2 * count).view(complex)
        samples = np.concatenate(
            [samples[:start], filler[: dice.choice((1, count))], samples[start + count :]]
        )
    for frame in frames_in(waveform, [samples.real if waveform.audio else samples]):
        if isinstance(frame, DecodedFrame):
            assert frame.metadata == sent
            assert np.isfinite([*frame.symbols, *frame.symbol_snr_db, frame.snr_db, frame.clock_ppm]).all()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120, help="of processor time")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", SemodemNotice)
    with tempfile.TemporaryDirectory() as name:
        for target, share in (
            (manifest, 0.05),
            (metadata, 0.1),
            (archive, 0.1),
            (audio, 0.1),
            (frames, 0.65),
        ):
            outcomes, end = Counter(), time.process_time() + share * arguments.seconds
            while time.process_time() < end:
                case = f"{arguments.seed} {outcomes.total()}"
                try:
                    target(random.Random(case), Path(name))
                    outcomes["read"] += 1
                except SemodemError:
                    outcomes["refused"] += 1
                except Exception as error:
                    error.add_note(f"{target.__name__}, seeded with {case!r}")
                    raise
            print(target.__name__, dict(outcomes), flush=True)

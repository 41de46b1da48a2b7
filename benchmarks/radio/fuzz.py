"""Change valid headers, recordings and frames at random. Any exception but SemodemError stops the run.

    python -m benchmarks.radio.fuzz --seconds 240

A target takes a seeded `random.Random` and a folder. The tests run the first cases of each.
"""

import argparse
import io
import json
import random
import tarfile
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

import semodem
from benchmarks.radio import fuzz_station
from benchmarks.radio.fuzz_station import mutated
from benchmarks.radio.pictures import through
from semodem.coders import open_coder
from semodem.io.devices.piped_samples import PipedSamples
from semodem.io.recordings import Annotation, Metadata, open_recording
from semodem.io.recordings.audio import WRITABLE
from semodem.modem.exchange.answer import Answer, State
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.report import Report
from semodem.modem.transmission import Call, TransmissionHeader
from semodem.support.errors import SemodemError, SemodemNotice
from semodem.support.signals import StopRequest
from semodem.waveforms import candidate_waveforms
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.frames import DecodedFrame
from semodem.waveforms.header_coding import UnreadableFrameError
from semodem.waveforms.ofdm import Ssb
from semodem.waveforms.ofdm.frame import OfdmHeader
from semodem.waveforms.ofdm.layout import FORMATS, HeaderFormat

WAVEFORMS = [*candidate_waveforms(False, None, None), *candidate_waveforms(True, 16_000, None)]
SHARED = TransmissionHeader(1, 200, "adaptive", 3, 400)
CALLING = replace(SHARED, images=1, callsign="N0CALL", call=Call("N1CALL", 0x123456, 2, True))
MANIFESTS = [
    Manifest(SHARED, 0, (Entry(28, 28, 22),) * 400),
    Manifest(SHARED, 7, (Entry(3000, 4000, 3_000_000, parts=293),), part=17),
    Manifest(SHARED, 130, (Entry(28, 28, 12), Entry(480, 640, 12), Entry(1, 9, 12)) * 9),
    Manifest(SHARED, 1, (Entry(32, 32, 256), Entry(20, 64, 300))),
    Manifest(replace(SHARED, callsign="N0CALL"), 3, (Entry(900, 800, 700, 2, (90, 80), 5),), part=1),
    Manifest(replace(SHARED, text="Grüße", reports=(Report("N1CALL", 3, 0.8),) * 2), 0, (Entry(28, 28, 22),)),
    Manifest(replace(CALLING, images=0), 0, (), stretch=range(900)),
    Manifest(CALLING, 0, (Entry(40, 60, 900),), stretch=range(700, 1200)),
]
VERSION_1 = bytes.fromhex("deadbeef fe00 05 9003 00 1c 1e 16"), 8800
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
NAMES = (
    b"gqrx_20260517_183012_433920000_2400000_fc.raw",
    b"pass_2.4MSps.cu8",
    b"name-f4.3392e+08-s2.4e+06-t0.cfile",
    b"g001_433.92M_1024k.cu8",
    b"BBD_0001.C16",
)


def manifest(dice: random.Random, _: Path) -> None:
    valid = dice.choice(MANIFESTS)
    metadata, symbols = dice.choice([(valid.to_bytes(), valid.payload_symbols)] * 3 + [VERSION_1])
    read = Manifest.from_bytes(mutated(metadata, dice), symbols)
    again = Manifest.from_bytes(read.to_bytes(), symbols)
    assert again == replace(read, transmission=replace(read.transmission, version=2))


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


def name(dice: random.Random, folder: Path) -> None:
    """A raw recording's name, and PortaPack's text file beside it."""
    letters = list(dice.choice(NAMES).decode())
    for _ in range(dice.randint(1, 4)):
        letters[dice.randrange(len(letters) - 4)] = dice.choice(
            ("", "0", "99", "e99", "e+", ".", "_", "\u0663")
        )
    path = folder / f"d{''.join(letters)}"
    path.write_bytes(bytes(64))
    sidecar = path.with_suffix(".TXT")
    if dice.random() < 0.3:
        sidecar.write_bytes(mutated(b"sample_rate=500000\ncenter_frequency=433920000\n", dice))
    try:
        read_and_describe(path)
        with open_recording(path) as recording:
            recording.waveforms()
    finally:
        path.unlink()
        sidecar.unlink(missing_ok=True)


def wav_header(dice: random.Random, folder: Path) -> None:
    """The same bytes from a pipe and from a file."""
    file, channels = io.BytesIO(), dice.choice((1, 2))
    kind = {"format": dice.choice(("WAV", "WAVEX", "RF64")), "subtype": dice.choice(("PCM_16", "FLOAT"))}
    soundfile.write(file, np.sin(np.arange(400)).reshape(-1, channels) / 2, 8000, **kind)
    content = mutated(file.getvalue()[:110], dice) + file.getvalue()[110:]
    if dice.random() < 0.5:
        source = PipedSamples(io.BytesIO(content), "s16", None, StopRequest())
        assert sum(map(len, source.chunks(print))) <= len(content) // 2
        return
    (folder / "e.wav").write_bytes(content)
    with open_recording(folder / "e.wav") as recording:
        recording.waveforms()
        assert all(np.isfinite(chunk).all() for chunk in recording.chunks())


def ofdm_header(dice: random.Random, _: Path) -> None:
    """Fields that have passed their CRC."""
    numerology = dice.choice([each.numerology for each in WAVEFORMS if hasattr(each, "numerology")])
    header_format = HeaderFormat(numerology, dice.randrange(FORMATS))
    try:
        header = OfdmHeader.from_bytes(b"\1" + dice.randbytes(header_format.size - 1), header_format)
    except UnreadableFrameError as error:
        raise SemodemError(str(error)) from error
    assert OfdmHeader.from_bytes(header.to_bytes(), header_format) == header
    assert header.payload_symbols <= len(header.layout.data_cells())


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
    for _, frame in detect_frames([samples.real if waveform.audio else samples], [waveform]):
        if isinstance(frame, DecodedFrame):
            assert frame.metadata == sent
            assert np.isfinite([*frame.symbols, *frame.symbol_snr_db, frame.snr_db, frame.clock_ppm]).all()


@cache
def ssb_modem(model: str) -> tuple[semodem.Modem, int]:
    coder = open_coder(model)
    return semodem.Modem(coder, "ssb", sample_rate=16_000), coder.fingerprint


def calls(dice: random.Random, _: Path) -> None:
    """Probes, pictures and supplements with changed metadata, which pass their CRC, reach an answerer."""
    modem, fingerprint = ssb_modem("photo-2")
    answerer, generator = modem.answerer("N1CALL", cw_id=True), np.random.default_rng(dice.getrandbits(32))
    for _turn in range(3):
        valid = dice.choice(MANIFESTS[-2:])
        call = replace(CALLING.call, turn=dice.randrange(16))
        sent = replace(
            valid, transmission=replace(valid.transmission, fingerprint=fingerprint, call=call)
        ).to_bytes()
        sent = sent if dice.random() < 0.4 else sent[:4] + mutated(sent[4:], dice)[:250]
        payload = np.exp(2j * np.pi * generator.random(valid.payload_symbols))
        burst = Ssb(16_000).modulate(sent, payload, 10).samples
        if answerer.hear(burst) is not None:
            assert b"n1call" in sent.lower()
            assert answerer.hear(burst) is None


def answers(dice: random.Random, _: Path) -> None:
    """Whatever a caller is told or hears, it ends within its airtime."""
    modem, generator = (
        ssb_modem(dice.choice(("mnist-paper", "photo-2")))[0],
        np.random.default_rng(dice.getrandbits(32)),
    )
    seconds, picture = dice.uniform(5, 25), generator.integers(256, size=(28, 28, 3), dtype=np.uint8)
    options = {"seconds": seconds, "quality": dice.choice((None, None, 10)), "cw_id": dice.random() < 0.3}
    caller = modem.call(picture, callsign="A", to="N1CALL", effort="fast", seed=0, **options)
    out, aired = caller.start(), 0.0
    while out is not None:
        aired += len(out) / 16_000 + 0.5
        heard = dice.choice((0, 1e-30, 1, 1e30)) * generator.standard_normal(
            dice.choice((0, 1, 9000, 30_000))
        )
        if caller.awaited and dice.random() < 0.7:
            report = Report.from_codes("A", dice.randrange(256), dice.randrange(8))
            heard = caller.awaited.modulate(Answer(State(dice.randrange(3)), dice.random() < 0.3, report))
            aired += len(heard) / 16_000 + 0.5
        out = caller.hear(heard)
    assert aired <= seconds + 1e-6


# Each with its share of the time.
TARGETS = {
    manifest: 0.02,
    metadata: 0.04,
    archive: 0.03,
    audio: 0.03,
    name: 0.02,
    wav_header: 0.04,
    ofdm_header: 0.02,
    frames: 0.1,
    calls: 0.05,
    answers: 0.05,
    fuzz_station.rigctld_answers: 0.02,
    fuzz_station.photo_message: 0.18,
    fuzz_station.claims: 0.25,
    fuzz_station.live_samples: 0.15,
}


def run_case(target, case: str, folder: Path) -> str:
    """Whether the input of the seed `case` was "read" or "refused"."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", SemodemNotice)
        try:
            target(random.Random(case), folder)
        except SemodemError:
            return "refused"
        except Exception as error:
            error.add_note(f"{target.__name__}, seeded with {case!r}")
            raise
    return "read"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("targets", nargs="*", help="by default all")
    parser.add_argument("--seconds", type=float, default=240, help="of processor time, for all targets")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for target, share in TARGETS.items():
        if arguments.targets and target.__name__ not in arguments.targets:
            continue
        outcomes, slowest, end = Counter(), 0.0, time.process_time() + share * arguments.seconds
        with tempfile.TemporaryDirectory() as folder:
            while (start := time.process_time()) < end:
                outcomes[run_case(target, f"{arguments.seed} {outcomes.total()}", Path(folder))] += 1
                slowest = max(slowest, time.process_time() - start)
        print(f"{target.__name__}: {dict(outcomes)}, the slowest in {slowest:.2f} s", flush=True)

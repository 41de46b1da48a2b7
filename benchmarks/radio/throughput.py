"""The samples a second that `receive` takes in: noise, photographs and small images, with all saved.

    python -m benchmarks.radio.throughput --out results/speed

Whole commands run in this process, after a first run that loads and compiles everything. They are timed by
CPU time and by the clock. Pillow saving the same small pictures is timed beside them.
"""

import argparse
import contextlib
import io
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import torch
from PIL import Image

import semodem
from benchmarks.timing import save
from semodem.cli.main import main
from semodem.research.data import fashion_sample
from semodem.support.files import check_output_folder
from semodem.waveforms.single_carrier.pulse import AMPLITUDE

SMALL_MODEL, PHOTO_MODELS = "fashion-mnist-paper", ("photo-progressive", "photo")
SECOND = 2_400_000
NOISE = 5 * SECOND
SMALL_IMAGES = 20_000
PHOTO_SIZE, PHOTO_SYMBOLS = (768, 512), 49_152


def record(path: Path, samples: np.ndarray, snr_db: float) -> int:
    """Add noise and a carrier offset of 1 %, and store 8-bit samples as an RTL-SDR does."""
    noise = np.random.default_rng(0).standard_normal(2 * len(samples)).view(complex)
    turned = samples * np.exp(0.005j * np.pi * np.arange(len(samples)))
    heard = turned + AMPLITUDE * np.sqrt(2) * 10 ** (-snr_db / 20) * noise
    np.rint(128 + 64 * heard.view(float)).clip(0, 255).astype(np.uint8).tofile(path)
    return len(samples)


def receive(model: str, path: Path, images: int, *flags: object) -> None:
    with (
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main(["receive", model, str(path), "--json", "--device", "cpu", *map(str, flags)])
    found = json.loads(output.getvalue() or '{"images": []}')["images"]
    assert sum("lost" not in image for image in found) == images


def cases(folder: Path) -> dict[str, tuple[int, Callable[[], None]]]:
    """The samples of each case, and the work."""
    small = fashion_sample().test.read(np.arange(SMALL_IMAGES) % 1000)
    photo = np.random.default_rng(0).integers(256, size=(32, 48, 3), dtype=np.uint8)
    photo = np.array(Image.fromarray(photo).resize(PHOTO_SIZE, Image.Resampling.BICUBIC))
    noise, labels = folder / "noise.cu8", folder / "labels.cu8"
    record(noise, np.zeros(NOISE), 10)
    for model in PHOTO_MODELS:
        burst = semodem.Modem(model).modulate([photo], 10, symbols=PHOTO_SYMBOLS)
        record(folder / f"{model}.cu8", np.pad(burst, (0, SECOND - len(burst))), 10)
    length = record(labels, semodem.Modem(SMALL_MODEL).modulate(small, 2), 2)
    unused = (folder / str(number) for number in count())

    def photograph(model: str) -> None:
        receive(model, folder / f"{model}.cu8", 1, "--out", next(unused))

    def pillow() -> None:
        (out := next(unused)).mkdir()
        for index, image in enumerate(small):
            Image.fromarray(image[..., 0]).save(out / f"{index}.png", compress_level=1)

    return {
        "noise, single carrier": (
            NOISE,
            lambda: receive(SMALL_MODEL, noise, 0, "--waveform", "single-carrier"),
        ),
        "noise, any waveform": (NOISE, lambda: receive(SMALL_MODEL, noise, 0)),
        "noise, any waveform at two symbol rates": (
            NOISE,
            lambda: receive(SMALL_MODEL, noise, 0, "--sample-rate", SECOND),
        ),
        **{f"{model}, one a second, saved": (SECOND, partial(photograph, model)) for model in PHOTO_MODELS},
        "small images": (length, lambda: receive(SMALL_MODEL, labels, SMALL_IMAGES)),
        "small images, saved": (
            length,
            lambda: receive(SMALL_MODEL, labels, SMALL_IMAGES, "--out", next(unused)),
        ),
        "Pillow alone, saving those": (length, pillow),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_folder(arguments.out)
    torch.set_num_threads(arguments.threads)
    results = {}
    with tempfile.TemporaryDirectory() as name:
        for case, (samples, work) in cases(Path(name)).items():
            work()
            by_cpu, by_clock = [], []
            for _ in range(arguments.repeats):
                cpu, clock = time.process_time(), time.perf_counter()
                work()
                by_cpu.append(round(samples / (time.process_time() - cpu) / 1e6, 2))
                by_clock.append(round(samples / (time.perf_counter() - clock) / 1e6, 2))
            results[case] = {
                "samples": samples,
                "million_samples_per_second": sorted(by_clock),
                "million_samples_per_cpu_second": sorted(by_cpu),
            }
            print(case, results[case], flush=True)
    save(arguments.out / "receive.json", {"seed": 0, "cases": results})

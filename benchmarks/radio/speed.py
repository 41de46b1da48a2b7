"""Time and memory of `send` and `receive` at two sizes, and the latency of one image. Needs Linux.

    python -m benchmarks.radio.speed fashion-mnist-paper --out results/speed

The rate is that of the extra samples in the larger run, so it leaves out starting Python.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

import semodem
from benchmarks.radio.trial import heard
from benchmarks.timing import run_semodem, save
from semodem.research.data import fashion_sample
from semodem.support.files import check_output_folder

SNR_DB = 2
COPIES = (4, 40)


def commands(model: str, folder: Path, copies: int) -> dict:
    """The folder of 1,000 images is sent `copies` times."""
    sent, noisy = folder / "sent.cf32", folder / "heard.cs16"
    output, send = run_semodem(
        "send", model, *[folder / "images"] * copies, "--snr", SNR_DB, "--out", sent, "--json"
    )
    run_semodem("channel", sent, noisy, "--snr", SNR_DB, "--cfo", 0.01, "--ppm", 50, "--gain", -10)
    received, labels = run_semodem("receive", model, noisy, "--json")
    assert sum("label" in image for image in json.loads(received)["images"]) > 990 * copies
    _, pictures = run_semodem("receive", model, noisy, "--json", "--out", folder / f"received-{copies}")
    counts = {key: json.loads(output)[key] for key in ("images", "samples")}
    return counts | {"send": send, "receive": labels, "receive_with_pictures": pictures}


def latency(model: str, image: np.ndarray) -> dict:
    """From the samples of one frame to its label, in CPU time, in a process that is already running."""
    modem, times = semodem.Modem(model), []
    (burst,) = modem.bursts([image], SNR_DB)
    samples = np.concatenate(heard([burst.samples], SNR_DB, np.random.default_rng(0)))
    for _ in range(41):
        start = time.process_time()
        (_,) = modem.demodulate(samples)
        times.append(1e3 * (time.process_time() - start))
    quartiles = np.quantile(times[1:], [0.25, 0.5, 0.75]).tolist()
    return {
        "payload_symbols": burst.payload_symbols,
        "overhead_symbols": burst.overhead_symbols,
        "ms_quartiles": quartiles,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_folder(arguments.out)
    images = fashion_sample().test.read(np.arange(1000))
    one_image = latency(arguments.model, images[0])
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "images").mkdir()
        for index, image in enumerate(images):
            Image.fromarray(image[..., 0]).save(Path(name) / "images" / f"{index:03d}.png")
        small, large = (commands(arguments.model, Path(name), copies) for copies in COPIES)
    rates = {
        command: {
            clock: (large["samples"] - small["samples"]) / (large[command][clock] - small[command][clock])
            for clock in ("seconds", "processor_seconds")
        }
        for command in ("send", "receive", "receive_with_pictures")
    }
    model = semodem.load(arguments.model).name
    results = {
        "model": model,
        "snr_db": SNR_DB,
        "runs": [small, large],
        "samples_per": rates,
        "one_image": one_image,
    }
    print(json.dumps(results, indent=1))
    save(arguments.out / f"speed-{model}.json", results)

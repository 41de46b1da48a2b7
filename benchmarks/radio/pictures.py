"""What the benchmarks of photographs over OFDM share: test pictures, and a channel with offsets."""

import argparse
from pathlib import Path

import numpy as np

from semodem.channels.impairments import Impairments, impair
from semodem.io.pictures import conform_colours, find_images, read_image
from semodem.support.files import check_output_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pictures", type=Path, help="a folder of test pictures, such as Kodak")
    parser.add_argument("--model", default="photo")
    parser.add_argument("--every", type=int, default=1, help="take only every nth picture")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)


def read_pictures(arguments: argparse.Namespace) -> dict[str, np.ndarray]:
    check_output_folder(arguments.out)
    paths = find_images([arguments.pictures])[:: arguments.every]
    return {path.name: conform_colours(read_image(path), 3) for path in paths}


def through(
    waveform, samples, snr_db, generator, max_cfo_hz=0.0, max_ppm=0.0, power=None, **more
) -> np.ndarray:
    """The channel, with offsets drawn uniformly up to the limits. `power` is by default that of `samples`."""
    carrier, clock = generator.uniform(-1, 1, 2)
    impairments = Impairments(
        snr_db, carrier_offset=carrier * max_cfo_hz / waveform.bandwidth, clock_ppm=clock * max_ppm, **more
    )
    power = power or float(np.mean(np.abs(samples) ** 2))
    return np.concatenate(list(impair([samples], impairments, power, waveform, generator)))


def receive_picture(modem, samples) -> np.ndarray | None:
    """The first picture, or None if there is none or the model gave up and drew a flat one."""
    pictures = [got.image for got in modem.demodulate(samples) if not got.lost]
    return pictures[0] if pictures and np.ptp(pictures[0], axis=(0, 1)).any() else None


def describe(link, arguments: argparse.Namespace, pictures: dict) -> dict:
    return {
        "model": link.name,
        "fingerprint": f"{link.fingerprint:08x}",
        "seed": arguments.seed,
        "pictures": list(pictures),
    }

"""A photograph through a voice radio: 30 s of `ssb`, beside AVIF + LDPC on `ssb` and analog SSTV.

    python -m benchmarks.radio.voice KODAK --scheme photo-2 --out results/radio

Each picture is sent once, under the model's default plan, and heard through every channel. SNRs are mean
power over the noise in 2,500 Hz.

AVIF has one quality at any SNR that it survives, so `avif` is planned for 0 dB and
`avif-10` for 10 dB. The plot shows every scheme in --out that was not run on a reduced set of pictures.
"""

import argparse
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import sstv
from matplotlib.figure import Figure
from PIL import Image
from scipy import signal

import semodem
from benchmarks.radio.pictures import add_arguments, describe, read_pictures, receive_picture, through
from benchmarks.scores import psnr, summary
from benchmarks.timing import save
from semodem.coders import open_coder
from semodem.research.storage import load_model
from semodem.support.files import atomic_path
from semodem.waveforms.ofdm import Ssb

RATE, SSTV_RATE = 8000, 24_000
SECONDS = 30
POOR = "watterson-poor"
# The channel and the SNR. "late" misses the first 6 s of AWGN; "radio" is POOR through a filter and an AGC.
CONDITIONS = [
    *(("awgn", snr_db) for snr_db in (-5, -2, 1, 10, 15)),
    *((POOR, snr_db) for snr_db in (-1, 6, 15)),
    ("late", 10),
    ("radio", 6),
]
# SSTV has a constant envelope, so at equal peak power it is 6.3 dB louder.
SSTV_CONDITIONS = [
    *(("awgn", snr_db) for snr_db in (-3, 1, 3.3, 7.3, 10, 15, 16.3, 21.3)),
    *((POOR, snr_db) for snr_db in (0, 6, 12.3, 15, 21.3)),
]
AVIF_10_CONDITIONS = [
    *(("awgn", snr_db) for snr_db in (1, 9, 10, 15)),
    *((POOR, snr_db) for snr_db in (6, 10, 15)),
    ("late", 10),
]
SSTV_MODE, SSTV_LINES_SECONDS = sstv.Mode.ROBOT_36, 36.0
SCHEMES = {
    "photo-2": ("photo-2, 30 s, planned for -5 to 15 dB", "#0072b2"),
    "photo": ("photo, 30 s, planned for 0 to 15 dB", "#56b4e9"),
    "avif": ("AVIF + LDPC, 30 s, planned for 0 dB", "#d55e00"),
    "avif-10": ("AVIF + LDPC, for 10 dB", "#e69f00"),
    "sstv": ("Analog SSTV, Robot 36, 38 s", "#009e73"),
}


def radio(samples: np.ndarray) -> np.ndarray:
    """A receiver's 300 to 2,700 Hz filter with 1 dB of ripple, and an AGC with a time constant of 0.125 s."""
    filtered = signal.sosfilt(signal.cheby1(4, 1, (300, 2700), "bandpass", fs=RATE, output="sos"), samples)
    return filtered / np.sqrt(signal.lfilter([0.001], [1, -0.999], filtered**2, zi=[filtered.var()])[0])


def papr_db(samples: np.ndarray) -> float:
    envelope = np.abs(signal.hilbert(signal.resample(samples, 4 * len(samples)))) ** 2
    return float(10 * np.log10(envelope.max() / envelope.mean()))


def over_ssb(modem, picture, planned_snr_db, conditions, generator):
    """The airtime and the PAPR, then the picture for each condition."""
    samples = modem.modulate([picture], planned_snr_db, up_to_snr_db=15, seconds=SECONDS)
    received = []
    for channel, snr_db in conditions:
        multipath = POOR if channel in (POOR, "radio") else None
        delay = generator.uniform(0, RATE)
        heard = through(Ssb(RATE), samples, snr_db, generator, 100, 200, delay=delay, multipath=multipath)
        heard = heard[round(delay) + 6 * RATE :] if channel == "late" else heard
        received.append(receive_picture(modem, radio(heard) if channel == "radio" else heard))
    return len(samples) / RATE, papr_db(samples), received


def over_sstv(picture, conditions, generator):
    """Like `over_ssb`. The decoder gets every help: no offsets, a tight filter, the mode and the start."""
    upright = np.rot90(picture) if (turned := picture.shape[0] > picture.shape[1]) else picture
    small = Image.fromarray(upright).resize(
        (SSTV_MODE.image_width, SSTV_MODE.image_height), Image.Resampling.LANCZOS
    )
    samples = sstv.encode(small, SSTV_MODE, sample_rate=SSTV_RATE) / 32768
    header = len(samples) - round(SSTV_LINES_SECONDS * SSTV_RATE)
    band = signal.butter(4, (1000, 2500), "bandpass", fs=SSTV_RATE, output="sos")
    received = []
    for channel, snr_db in conditions:
        heard = through(
            Ssb(SSTV_RATE), samples, snr_db, generator, multipath=POOR if channel == POOR else None
        )
        heard = signal.sosfiltfilt(band, np.pad(heard, (0, SSTV_RATE // 10)))
        heard = np.concatenate([samples[:header], heard[header:] / np.abs(heard).max()])
        if not (found := sstv.decode(heard, SSTV_RATE, mode=SSTV_MODE)):
            received.append(None)
            continue
        restored = np.array(found[0].resize(upright.shape[1::-1], Image.Resampling.BICUBIC))
        received.append(np.rot90(restored, -1) if turned else restored)
    return len(samples) / SSTV_RATE, 0.0, received


def draw(folder: Path) -> None:
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    grid = figure.subplots(2, 2, sharey=True)
    paths = (folder / f"voice-{scheme}.json" for scheme in SCHEMES)
    runs = [json.loads(path.read_text()) for path in paths if path.exists()]
    pictures = max((run["pictures"] for run in runs), key=len)
    for run in (run for run in runs if run["pictures"] == pictures):
        label, colour = SCHEMES[run["scheme"]]
        for row, shift in zip(grid, (0, run["papr_db"]), strict=True):
            for axes, channel in zip(row, ("awgn", POOR), strict=True):
                points = [point for point in run["points"] if point["channel"] == channel]
                x = [point["snr_db"] + shift for point in points]
                y = [point["psnr_db"]["mean"] for point in points]
                axes.plot(x, y, "o-", color=colour, markersize=4, label=label)
    for row, power, shift in zip(grid, ("mean", "peak"), (0, 6.3), strict=True):
        row[0].set(ylabel=f"Mean PSNR of {len(pictures)} pictures, dB")
        for axes, name, lowest in zip(row, ("AWGN", "Watterson poor"), (-5, -1), strict=True):
            axes.set(title=f"{name}, at equal {power} power", xlim=(lowest + shift - 0.7, 15.7 + shift))
            axes.set(xlabel=f"{power.capitalize()} power over the noise in 2,500 Hz, dB")
            axes.grid(alpha=0.3)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    with atomic_path(folder / "voice.png") as path:
        figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_arguments(parser)
    parser.add_argument("--scheme", choices=SCHEMES, required=True)
    arguments = parser.parse_args()
    pictures, generator = read_pictures(arguments), np.random.default_rng(arguments.seed)
    run = {"scheme": arguments.scheme, "seed": arguments.seed, "pictures": list(pictures)}
    conditions, is_rival = SSTV_CONDITIONS, arguments.scheme.startswith("avif")
    if arguments.scheme != "sstv":
        # Without the post-filter, the rival uses none of the model's weights.
        rival = {"scheme.digital_only": True, "scheme.rival_post_filter": False}
        link = semodem.Link(load_model("photo", rival)) if is_rival else open_coder(arguments.scheme)
        modem = semodem.Modem(link, "ssb", sample_rate=RATE)
        run |= describe(link, arguments, pictures) if not is_rival else {}
        conditions = CONDITIONS
    planned_snr_db = 0 if is_rival else None
    if arguments.scheme == "avif-10":
        planned_snr_db, conditions = 10, AVIF_10_CONDITIONS
    scores, found, airtimes, paprs = defaultdict(list), defaultdict(list), [], []
    for name, picture in pictures.items():
        seconds, papr, received = (
            over_sstv(picture, conditions, generator)
            if arguments.scheme == "sstv"
            else over_ssb(modem, picture, planned_snr_db, conditions, generator)
        )
        airtimes.append(seconds)
        paprs.append(papr)
        for condition, got in zip(conditions, received, strict=True):
            scores[condition].append(psnr(picture, got))
            found[condition].append(got is not None)
        print(name, *(f"{values[-1]:.1f}" for values in scores.values()), flush=True)
    points = [
        {
            "channel": key[0],
            "snr_db": key[1],
            "psnr_db": summary(values),
            "found": sum(found[key]),
            "trials": len(found[key]),
        }
        for key, values in scores.items()
    ]
    for key, values in scores.items():
        print(*key, f"{np.mean(values):.2f} dB, {sum(found[key])} of {len(found[key])} found")
    run |= {"seconds": max(airtimes), "papr_db": max(paprs), "points": points}
    save(arguments.out / f"voice-{arguments.scheme}.json", run)
    draw(arguments.out)

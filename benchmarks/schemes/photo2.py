"""`photo-2` beside `photo` and beside digital layers with its own codec, code and post-filter, over AWGN.

    python -m benchmarks.schemes.photo2 data/kodak --scheme photo-2 --lpips --out results/photo-2/kodak.json

Each picture is sent once for each plan, and heard at each of that plan's SNRs. Every symbol and every failure
counts. A run replaces its own rows in --out, and keeps the others. With --plot it draws what --out holds.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from matplotlib.figure import Figure

from benchmarks.schemes.layered import Layered
from benchmarks.scores import estimate
from benchmarks.timing import save
from semodem.channels.noise import add_noise
from semodem.coders import make_request, open_coder
from semodem.io.pictures import find_images, read_image
from semodem.research.evaluation.lpips import lpips
from semodem.research.tasks.reconstruction import ms_ssim
from semodem.support.metrics import psnr_db


class Plan(NamedTuple):
    samples_per_symbol: int
    lowest_db: int
    highest_db: int
    heard_db: tuple[int, ...]
    lost_share: float = 0


PLANS = {
    "wide": Plan(24, -8, 13, (-8, -5, -2, 1, 7, 13)),
    "range": Plan(24, 1, 13, (-5, -2, 1, 7, 13)),
    "outage": Plan(24, 1, 13, (7,), lost_share=0.2),
    **{f"told-{ratio}": Plan(ratio, 10, 10, (10,)) for ratio in (48, 24, 12)},
}
SCHEMES = {"photo-2": "#0072b2", "photo": "#009e73", "digital": "#d55e00"}
LPIPS_AT = ("wide", 1)
"""It costs more than sending and receiving, so it is measured at one point."""


def send(scheme: str, coder, pixels: np.ndarray, plan: Plan) -> tuple[np.ndarray, Callable]:
    """The symbols, and the receiver: symbols and their SNRs -> the picture, and whether it is complete."""
    symbols = pixels.size // plan.samples_per_symbol
    if scheme == "digital":
        rival = Layered(
            coder, pixels, symbols, tuple(each for each in plan.heard_db if each >= plan.lowest_db)
        )
        return rival.symbols, rival.receive

    def receive(heard, snr_db):
        got = coder.receive(heard[None], snr_db[None], make_request(0, pixels.shape[:2]))
        return got.images[0], bool(got.complete[0])

    request = make_request(plan.lowest_db, pixels.shape[:2], symbols=symbols, up_to_snr_db=plan.highest_db)
    return coder.send(pixels[None], request).symbols[0], receive


def measure(scheme: str, name: str, paths: list[Path], seed: int, with_lpips: bool) -> list[dict]:
    coder, plan = open_coder("photo-2" if scheme == "digital" else scheme), PLANS[name]
    scores = defaultdict(lambda: defaultdict(list))
    for index, path in enumerate(paths):
        pixels = read_image(path)
        symbols, receive = send(scheme, coder, pixels, plan)
        for heard_db in plan.heard_db:
            random, lost = np.random.default_rng([seed, index]), round(plan.lost_share * len(symbols))
            heard, snr_db = add_noise(symbols, heard_db, random), np.full(len(symbols), heard_db, np.float32)
            start = random.integers(len(symbols) - lost)
            heard[start : start + lost], snr_db[start : start + lost] = 0, -300
            picture, complete = receive(heard, snr_db)
            pair, found = (torch.from_numpy(picture)[None], torch.from_numpy(pixels)[None]), scores[heard_db]
            found["complete"].append(complete)
            found["psnr_db"].append(float(psnr_db(*pair)))
            found["ms_ssim"].append(float(ms_ssim(*pair)))
            if with_lpips and (name, heard_db) == LPIPS_AT:
                found["lpips"].append(float(lpips(*pair)))
    return [
        {
            "scheme": scheme,
            "plan": name,
            "snr_db": heard_db,
            "seed": seed,
            "complete": sum(found.pop("complete")),
        }
        | {metric: estimate(np.array(values)) for metric, values in found.items()}
        | {"each_psnr_db": " ".join(f"{value:.2f}" for value in found["psnr_db"])}
        for heard_db, found in scores.items()
    ]


def draw(rows: list[dict], path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, name in zip(figure.subplots(1, 2, sharey=True), ("wide", "range"), strict=True):
        for scheme, colour in SCHEMES.items():
            if own := [row for row in rows if (row["scheme"], row["plan"]) == (scheme, name)]:
                x, y = [row["snr_db"] for row in own], [row["psnr_db"][0] for row in own]
                style = {"drawstyle": "steps-post", "label": "Digital layers"} if scheme == "digital" else {}
                axes.plot(x, y, "o-", color=colour, **{"label": scheme} | style)
        plan = PLANS[name]
        axes.set(
            title=f"Planned for {plan.lowest_db} to {plan.highest_db} dB", xlabel="SNR at the receiver, dB"
        )
        axes.set(ylabel="Mean PSNR, dB", xticks=plan.heard_db)
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    axes.set_ylim(bottom=17)  # Only now, since it stops the scaling of both.
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scheme", choices=SCHEMES, nargs="*", default=list(SCHEMES))
    parser.add_argument("--plan", choices=PLANS, nargs="+", default=list(PLANS))
    parser.add_argument("--lpips", action="store_true", help="needs the extra lpips")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    paths, out = find_images([arguments.folder]), arguments.out

    def kept() -> list[dict]:
        return json.loads(out.read_text())["rows"] if out.exists() else []

    for scheme in arguments.scheme:
        for name in arguments.plan:
            new = measure(scheme, name, paths, arguments.seed, arguments.lpips)
            for row in new:
                print(*list(row.values())[:-1], flush=True)
            rows = [row for row in kept() if (row["scheme"], row["plan"]) != (scheme, name)] + new
            save(out, {"pictures": len(paths), "columns": "mean, 95 % interval", "rows": rows})
    if arguments.plot:
        draw(kept(), arguments.plot)


if __name__ == "__main__":
    main()

"""Time and peak memory of every feature through every interface, beside release 0.2. Needs Linux.

    python -m benchmarks.product.waiting data/cid22 --data data --out results/speed/waiting.json

The photograph is a mosaic of the folder's pictures, and the small images are MNIST's test images.
Each figure is a single run, after a warm-up on the smallest input. The release runs in this environment, from
its source, with its model `photo`.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from benchmarks.product import calls
from benchmarks.product.commands import time_commands
from benchmarks.product.page import time_page
from benchmarks.timing import save
from semodem.io.pictures import find_images
from semodem.research.data import open_dataset

ROOT, RELEASE = Path(__file__).parents[2], "d30c01c"


class Size(NamedTuple):
    width: int
    height: int
    seconds: int
    packets: int
    images: int


SIZES = {
    "small": Size(320, 240, 5, 5, 100),
    "usual": Size(1280, 960, 30, 40, 1000),
    "tenfold": Size(4048, 3036, 300, 400, 10_000),
}
INTERFACES = ("command", "page", *calls.INTERFACES)
RELEASED_INTERFACES = ("command", "Modem", "Link")


def mosaic(paths: list[Path], width: int, height: int) -> Image.Image:
    picture, tiles = Image.new("RGB", (width, height)), cycle(paths)
    for top in range(0, height, 512):
        for left in range(0, width, 512):
            with Image.open(next(tiles)) as tile:
                picture.paste(tile, (left, top))
    return picture


def write_inputs(folder: Path, size: Size, photographs: list[Path], data: Path) -> Path:
    test = open_dataset(data, "mnist").test
    images, labels = test.read(np.arange(size.images)), test.labels[: size.images]
    for index, (image, label) in enumerate(zip(images, labels, strict=True)):
        (place := folder / "images" / str(label)).mkdir(parents=True, exist_ok=True)
        Image.fromarray(image[..., 0]).save(place / f"{index}.png")
    np.save(folder / "images.npy", images)
    mosaic(photographs, size.width, size.height).save(folder / "picture.jpg", quality=92)
    (folder / "size.json").write_text(json.dumps(size._asdict()))
    return folder


def time_interface(interface: str, folders: list[Path], old: bool) -> Iterator[dict]:
    model, runs = "photo" if old else "photo-2", [folders[0], *folders]
    if interface in calls.INTERFACES:
        command = [sys.executable, calls.__file__, interface, model, *runs]
        yield from map(json.loads, subprocess.check_output(command, text=True).splitlines())
        return
    for index, folder in enumerate(runs):
        with tempfile.TemporaryDirectory() as work:
            os.environ["SEMODEM_CACHE"] = work
            commands = partial(time_commands, model=model, first=index == 1, old=old)
            for feature, cost in (time_page if interface == "page" else commands)(folder, Path(work)):
                if index:
                    yield {"feature": feature, "size": folder.name, **cost}


def released_source(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "src"])
    subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
    return folder / "src"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("photographs", type=Path)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--interface", nargs="+", choices=INTERFACES, default=INTERFACES)
    parser.add_argument("--size", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--release", nargs="+", choices=("this", "0.2"), default=("this", "0.2"))
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    photographs, rows = find_images([arguments.photographs]), []
    with tempfile.TemporaryDirectory() as name:
        temporary = Path(name)
        folders = [
            write_inputs(temporary / size, SIZES[size], photographs, arguments.data)
            for size in arguments.size
        ]
        for release in arguments.release:
            source = released_source(temporary) if (old := release != "this") else ROOT / "src"
            compileall.compile_dir(source, quiet=1)  # As pip does on installing
            os.environ["PYTHONPATH"] = str(source)
            for interface in arguments.interface:
                if old and interface not in RELEASED_INTERFACES:
                    continue
                for row in time_interface(interface, folders, old):
                    rounded = {key: round(row[key], 2) for key in ("seconds", "processor_seconds", "peak_mb")}
                    rows.append({"release": release, "interface": interface} | row | rounded)
                    print(*rows[-1].values(), sep="  ", flush=True)
    sizes = {size: SIZES[size]._asdict() for size in arguments.size}
    save(arguments.out, {"sizes": sizes, "rows": rows})


if __name__ == "__main__":
    main()

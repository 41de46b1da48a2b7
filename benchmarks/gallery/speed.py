"""The time of a search beside Faiss, and the time and memory of `receive --gallery`. Needs Linux.

    python -m benchmarks.gallery.speed --data PATH --out results/gallery/speed.json

The search runs on random unit vectors, since an exact search takes the same time on any. The galleries are
Fashion-MNIST's training images as PNG files, repeated where there are too few.
"""

import argparse
import os
import statistics
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

import semodem
from benchmarks.timing import run_semodem, save, seconds_per_call
from semodem.coders import open_coder
from semodem.gallery.gallery import nearest, nearest_through
from semodem.gallery.prefix import prefix_features
from semodem.gallery.prototypes import unit
from semodem.io.pictures import ImageSet
from semodem.io.pictures.png import small_png
from semodem.research.data import open_dataset
from semodem.support.files import check_output_file
from semodem.support.threads import thread_count

MODEL = "fashion-mnist-progressive"
MATCHES = 5
REPEATS = 9


def search_milliseconds(pictures: int, width: int) -> dict:
    import faiss

    faiss.omp_set_num_threads(thread_count())
    features, query = np.split(
        unit(np.random.default_rng(0).standard_normal((pictures + 1, width), np.float32)), [pictures]
    )
    index = faiss.IndexFlatIP(width)
    index.add(features)
    rivals = {
        "semodem": lambda: nearest(features, query[0], MATCHES)[1].tolist(),
        "faiss": lambda: index.search(query, MATCHES)[1][0].tolist(),
    }
    assert rivals["semodem"]() == rivals["faiss"]()
    if width == (coder := open_coder("features")).model.description.features:
        view = partial(prefix_features, coder, symbols=64)
        rivals["semodem_by_length"] = lambda: nearest_through(view, features, query[0], MATCHES)[1].tolist()
    turns = [{name: 1000 * seconds_per_call(work) for name, work in rivals.items()} for _ in range(REPEATS)]
    result: dict = {"pictures": pictures, "features": width}
    for name in rivals:
        times = [turn[name] for turn in turns]
        result[name] = {"median": statistics.median(times), "low": min(times), "high": max(times)}
    return result


def whole_command(images: ImageSet, pictures: int) -> dict:
    with tempfile.TemporaryDirectory() as name:
        gallery, recording = Path(name, "gallery"), Path(name, "query.cf32")
        os.environ["SEMODEM_CACHE"] = str(cache := Path(name, "cache"))
        for label in set(images.labels):
            (gallery / str(label)).mkdir(parents=True)
        indices = np.arange(pictures) % len(images)
        for number, (pixels, label) in enumerate(
            zip(images.read(indices), images.labels[indices], strict=True)
        ):
            (gallery / str(label) / f"{number}.png").write_bytes(small_png(pixels[..., 0]))
        semodem.Modem(MODEL).modulate(images.read([0]), 0, symbols=16).tofile(recording)
        command = "receive", MODEL, recording
        runs = {start: run_semodem(*command, "--gallery", gallery)[1] for start in ("first", "cached")}
        cache_mb = sum(file.stat().st_size for file in cache.rglob("*.npz")) / 2**20
        return {"pictures": pictures, **runs, "no_gallery": run_semodem(*command)[1], "cache_mb": cache_mb}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--pictures", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--files", type=int, nargs="+", default=[10_000], help="For the whole command")
    parser.add_argument("--features", type=int, nargs="+", default=[384, 768])
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    searches = [
        search_milliseconds(count, width) for width in arguments.features for count in arguments.pictures
    ]
    print(*searches, sep="\n", flush=True)
    train = open_dataset(arguments.data, "fashion-mnist").train
    commands = [whole_command(train, count) for count in arguments.files]
    print(*commands, sep="\n")
    save(arguments.out, {"faiss": version("faiss-cpu"), "search_ms": searches, "receive": commands})

"""Where the time of a sweep over 21 SNRs goes.

    python -m benchmarks.evaluation.sweep mnist-paper mnist-progressive --data PATH \
        --out results/speed/sweep.json

The physical layer is everything between encoder and decoder: mapping, noise, demodulation and error counting.
"""

import argparse
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

from benchmarks.timing import save
from semodem.research.channels import make_channel
from semodem.research.data import open_dataset
from semodem.research.evaluation import sweep
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.simulation import ChannelOutput
from semodem.research.storage import load_model
from semodem.support.files import check_output_file


def measure(name: str, data: Path, limit: int | None) -> dict:
    model, spent = load_model(name), Counter()
    dataset = open_dataset(data, model.recipe.data.name)
    conditions = [Condition(make_channel("awgn", snr_db)) for snr_db in range(-10, 11)]
    sweep.evaluate(model, dataset, conditions, limit=100)
    encode = model.scheme.encode

    def timed(owner, name):
        function = getattr(owner, name)

        def wrapper(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            spent["physical_layer"] += time.perf_counter() - start
            return result

        return patch.object(owner, name, wrapper)

    def counted_encode(inputs):
        spent["encoded"] += len(inputs)
        return encode(inputs)

    with (
        timed(model.scheme, "modulate"),
        timed(sweep, "simulate_channel"),
        timed(ChannelOutput, "demodulate"),
        patch.object(model.scheme, "encode", counted_encode),
    ):
        start = time.perf_counter()
        images = sweep.evaluate(model, dataset, conditions, limit=limit).points[0].images
        seconds = time.perf_counter() - start
    return {
        "model": name,
        "images": images,
        "images_encoded": spent["encoded"],
        "seconds": seconds,
        "physical_layer_share": spent["physical_layer"] / seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--limit", type=int)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    runs = [measure(name, arguments.data, arguments.limit) for name in arguments.models]
    print(*runs, sep="\n")
    save(arguments.out, {"runs": runs})

"""Results on the paper's fading channel, with and without feedback, as a mean over several noise seeds.

    python -m benchmarks.evaluation.noise_seeds mnist-progressive --symbols 8 12 --data PATH \
        --out results/noise-seeds/mnist-progressive.json

A seed sets the noise and the fading coefficient that each block of images meets. The trained model and the
test images stay the same, so the spread between seeds is that of the channel alone.
"""

import argparse
import hashlib
import json
import statistics
from pathlib import Path

from benchmarks.timing import save
from semodem.research.channels import make_channel
from semodem.research.data import open_dataset
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.sweep import evaluate
from semodem.research.storage import load_model
from semodem.support.files import check_output_file

QUANTITIES = (
    "accuracy",
    "psnr_db",
    "map",
    "symbols_per_image",
    "feedback_rounds",
    "power",
    "calibration_error",
)


def encode_once(scheme) -> None:
    """The encoder takes most of the time and does not depend on the seed, so its outputs are kept."""
    encode, latents = scheme.encode, {}

    def remembered(inputs):
        key = hashlib.sha256(inputs.cpu().numpy().tobytes()).digest()
        if key not in latents:
            latents[key] = encode(inputs)
        return latents[key]

    scheme.encode = remembered


def spread(values: list[float]) -> dict[str, float]:
    return {
        "mean": round(statistics.mean(values), 6),
        "standard_deviation": round(statistics.stdev(values), 6),
        "lowest": min(values),
        "highest": max(values),
    }


def measure(source: str, budgets: list[float], seeds: int, data: Path, limit: int | None = None) -> dict:
    model, channel = load_model(source), make_channel("uniform", None)
    dataset = open_dataset(data, model.recipe.data.name)
    conditions = [
        Condition(channel, symbols=symbols, feedback=arq) for symbols in budgets for arq in (False, True)
    ]
    encode_once(model.scheme)
    runs = [evaluate(model, dataset, conditions, seed, limit) for seed in range(seeds)]
    summary = []
    for index, condition in enumerate(conditions):
        points = [run.points[index].model_dump() for run in runs]
        measured = [name for name in QUANTITIES if points[0][name] is not None]
        spreads = {name: spread([point[name] for point in points]) for name in measured}
        summary.append({"budget": condition.symbols, "feedback": condition.feedback, **spreads})
    return {"model": model.name, "summary": summary, "runs": [json.loads(run.to_json()) for run in runs]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("--symbols", type=float, nargs="+", required=True, help="Mean symbols per image")
    parser.add_argument("--seeds", type=int, default=5, help="How many, counted from 0")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--limit", type=int, help="Use only this many test images")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    if arguments.seeds < 2:
        parser.error("A spread needs at least 2 seeds.")
    check_output_file(arguments.out)
    results = measure(arguments.model, arguments.symbols, arguments.seeds, arguments.data, arguments.limit)
    for row in results["summary"]:
        print(f"{row['budget']:g} symbols{', feedback' * row['feedback']}: accuracy {row['accuracy']}")
    save(arguments.out, results)

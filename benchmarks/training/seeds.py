"""Retrain the paper's models from several seeds, and test each on the channel of its Table II. Needs Linux.

python -m benchmarks.training.seeds mnist-paper fashion-mnist-paper --data PATH \
    --out results/models/seeds.json
"""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks.timing import run_semodem, save
from semodem.research.channels import make_channel
from semodem.research.data import open_dataset
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.sweep import evaluate
from semodem.research.storage import load_model
from semodem.support.files import check_output_file


def measure(recipe: str, seed: int, data: Path) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        _, cost = run_semodem("train", recipe, "--data", data, "--seed", seed, "--out", f"{folder}/model")
        model = load_model(f"{folder}/model")
    conditions = [Condition(make_channel("uniform", None), order) for order in (None, 4, 16, 64)]
    results = evaluate(model, open_dataset(data, model.recipe.data.name), conditions)
    print(recipe, seed, [point.accuracy for point in results.points], cost, flush=True)
    return {"train": cost, "results": json.loads(results.to_json())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recipes", nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    runs = [measure(name, seed, arguments.data) for name in arguments.recipes for seed in arguments.seeds]
    save(arguments.out, {"runs": runs})

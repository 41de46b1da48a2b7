"""Accuracy on the validation split of models of the paper's scheme, each with both demodulators.

python -m benchmarks.schemes.soft mnist-paper mnist-paper-soft --data data --out results/models/soft.json
"""

import argparse
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.timing import save
from semodem.research.channels import make_channel
from semodem.research.data import open_dataset
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.sweep import evaluate
from semodem.research.storage import load_model
from semodem.research.training.preparation import split_for_training
from semodem.support.files import check_output_file

CONDITIONS = {
    **{f"4-QAM, {snr_db} dB": Condition(make_channel("awgn", snr_db), 4) for snr_db in (-10, -5, 5)},
    "Table II, adaptive": Condition(make_channel("uniform", None)),
    "Table II, 64-QAM": Condition(make_channel("uniform", None), 64),
}


def measure(source: str, demodulation: str, data: Path, seed: int) -> dict[str, Any]:
    model = load_model(source, {"scheme.demodulation": demodulation})
    dataset = open_dataset(data, model.recipe.data.name, model.description.shape)
    validation = split_for_training(model.recipe, dataset)[1]
    # Evaluation would leave these images out, since training has seen them.
    model.description = model.description.model_copy(update={"image_hashes": ""})
    held_out = replace(dataset, loaders={"test": lambda: validation})
    points = evaluate(model, held_out, list(CONDITIONS.values()), seed).points
    print(f"{source}, {demodulation}:", *(f"{point.accuracy:.4f}" for point in points), flush=True)
    figures = (point.model_dump(include={"images", "accuracy", "accuracy_ci"}) for point in points)
    return {"model": model.name, "demodulation": demodulation} | dict(zip(CONDITIONS, figures, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="+")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    check_output_file(options.out)
    print(*CONDITIONS, sep="; ")
    pairs = product(options.models, ("ternary", "soft"))
    runs = [measure(source, demodulation, options.data, options.seed) for source, demodulation in pairs]
    save(options.out, {"seed": options.seed, "runs": runs})


if __name__ == "__main__":
    main()

"""Time our training loop beside a plain float32 PyTorch loop, on the same networks, images and threads.

    python -m benchmarks.training.speed --data PATH --out results/speed/training.json

The plain loop has its scaled images in memory, and uses PyTorch's default memory layout and Adam. Our time
also includes reading images, validating after each epoch and writing checkpoints. Times are CPU time. The two
loops take turns, so that other work on the machine affects them alike, and each run has a fresh process.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import torch

from benchmarks.timing import save
from semodem.research.data import open_dataset
from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.recipes import read_recipe
from semodem.research.tasks import Batch
from semodem.research.training.loop import Trainer
from semodem.research.training.preparation import describe, split_for_training
from semodem.research.training.processor import pick_precision, tuned_for_training
from semodem.research.training.validation import validation_quality
from semodem.research.workers import Workers
from semodem.support.files import check_output_file

# Shortened, so that the whole benchmark takes minutes.
RECIPES = {
    "mnist-paper": {"training.epochs": 1},
    "cifar10-paper": {"training.epochs": 1, "data.limit": 1024, "data.validation": 100},
}


def plain_loop(model: Model, training: Examples, validation: Examples) -> float:
    model.to(memory_format=torch.contiguous_format).train()
    settings, (inputs, labels) = model.recipe.training, training.batch(torch.arange(len(training)))
    inputs, optimiser = inputs.contiguous(), torch.optim.Adam(model.parameters(), settings.learning_rate)
    start = time.process_time()
    for epoch in range(settings.epochs):
        for rows in torch.randperm(len(inputs)).split(settings.batch_size):
            optimiser.zero_grad()
            model(Batch(inputs[rows], labels[rows]), epoch).backward()
            optimiser.step()
    return time.process_time() - start


def our_loop(model: Model, training: Examples, validation: Examples) -> float:
    with tempfile.TemporaryDirectory() as folder, tuned_for_training():
        workers = Workers()
        trainer = Trainer(model, workers, Path(folder, "checkpoint"), show_progress=False)
        trainer.note(precision=pick_precision(model.recipe.training.precision, workers.device))
        start = time.process_time()
        trainer.fit(training, validation)
        return time.process_time() - start


@torch.no_grad()
def clean_loss(model: Model, validation: Examples) -> float:
    """The validation loss without channel errors, as in the warm-up."""
    return float(model.eval()(validation.batch(torch.arange(len(validation))), 0.0))


def measure(loop, name: str, data: Path, seed: int) -> dict:
    plain = {"training.keep": "last", "training.schedule": "constant", "training.seed": seed}
    recipe = read_recipe(name, RECIPES[name] | plain)
    dataset = open_dataset(data, recipe.data.name)
    splits = split_for_training(recipe, dataset)
    torch.manual_seed(seed)
    model = Model(describe(recipe, dataset, *splits))
    training, validation = (Examples(model, images) for images in splits)
    seconds = loop(model, training, validation)
    return {
        "recipe": name,
        "loop": loop.__name__,
        "precision": model.description.training.precision or "float32",
        "epochs": recipe.training.epochs,
        "images": len(training),
        "cpu_seconds_an_epoch": seconds / recipe.training.epochs,
        "seed": seed,
        "validation_loss": clean_loss(model, validation),
        "validation_accuracy": validation_quality(model, validation),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    runs = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, seed, loop in product(RECIPES, range(arguments.rounds), (plain_loop, our_loop)):
            runs.append(pool.submit(measure, loop, name, arguments.data, seed).result())
            print(runs[-1], flush=True)
    save(arguments.out, {"runs": runs})

"""Time training steps with and without our convolution and batch-norm kernels.

    python -m benchmarks.training.kernels --out results/speed/kernels.json

A step is the forward pass, the backward pass and the optimiser's update, in float32 and at the recipe's batch
size, on random images. The two variants take turns on the same model, after one untimed step each. Times are
CPU time, so other work on the machine hardly affects them.
"""

import argparse
import statistics
import sys
import time
from pathlib import Path
from unittest.mock import patch

import torch

from benchmarks.timing import save
from semodem.data.standard import STANDARD_SETS
from semodem.link.description import Description
from semodem.link.model import Model
from semodem.networks import fast
from semodem.recipes import read_recipe
from semodem.support.files import check_output_file
from semodem.tasks import Batch
from semodem.training.optimiser import Optimiser
from semodem.training.processor import tuned_for_training

# The timed steps of each variant. The retrieval networks are by far the slowest.
RECIPES = {"cifar10-paper": 12, "cifar10-progressive": 24, "cifar100-paper-retrieval": 3}
# No feature map is as large as sys.maxsize, so PyTorch's own layers run.
MIN_VALUES = {"kernels": fast.MIN_VALUES, "pytorch": sys.maxsize}


def measure(name: str, steps: int) -> dict:
    torch.manual_seed(0)
    recipe = read_recipe(name)
    classes, size = STANDARD_SETS[recipe.data.name].classes, recipe.training.batch_size
    model = Model(
        Description(recipe=recipe.to_table(), classes=classes, shape=(32, 32, 3), mean=(0,) * 3, std=(1,) * 3)
    ).train()
    optimiser = Optimiser(model, recipe.training)
    batch = Batch(torch.randn(size, 32, 32, 3).permute(0, 3, 1, 2), torch.randint(len(classes), (size,)))
    seconds = {variant: [] for variant in MIN_VALUES}
    for _ in range(1 + steps):
        for variant, threshold in MIN_VALUES.items():
            with patch.object(fast, "MIN_VALUES", threshold):
                start = time.process_time()
                model(batch, float(recipe.training.epochs)).backward()
                optimiser.step(0.5)
                seconds[variant].append(time.process_time() - start)
    timed = {variant: times[1:] for variant, times in seconds.items()}
    ratios = [plain / ours for plain, ours in zip(timed["pytorch"], timed["kernels"], strict=True)]
    return {
        "recipe": name,
        "batch_size": size,
        "steps": steps,
        "cpu_seconds_a_step": {variant: statistics.median(times) for variant, times in timed.items()},
        "speed_up": {"median": statistics.median(ratios), "low": min(ratios), "high": max(ratios)},
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    runs = []
    with tuned_for_training():
        for name, steps in RECIPES.items():
            runs.append(measure(name, steps))
            print(runs[-1], flush=True)
    save(arguments.out, {"runs": runs})

"""Small models and an in-process command line, for tests."""

import json
from dataclasses import dataclass

import torch

from semodem.cli.main import main
from semodem.models.description import Description
from semodem.research.model import Model
from semodem.research.recipes import read_recipe

SMALL_PAPER = {
    "network.hidden": [32],
    "scheme.warmup_epochs": 1,
    "training.epochs": 3,
    "training.batch_size": 32,
}
SMALL_PROGRESSIVE = {
    "network.width": 8,
    "network.hidden": 48,
    "scheme.symbols": 16,
    "scheme.typical_symbols": 6,
    "scheme.planning_samples": 240,
    "training.epochs": 15,
    "training.batch_size": 32,
    "training.learning_rate": 0.01,
}


def as_flags(overrides):
    return [f"--set={key}={json.dumps(value)}" for key, value in overrides.items()]


def untrained_model(recipe, shape=(28, 28, 1), classes=10, overrides=None):
    """A shipped recipe's model with random weights; semodem.research.storage.save_model writes it."""
    description = Description(
        recipe=read_recipe(recipe, overrides).to_table(),
        classes=tuple(map(str, range(classes))),
        shape=shape,
        mean=(0.5,) * shape[2],
        std=(0.25,) * shape[2],
    )
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        return Model(description).eval().requires_grad_(False)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def run_command(capsys, arguments):
    capsys.readouterr()
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return Outcome(stop.code or 0, *capsys.readouterr())
    raise AssertionError("The command line always exits.")

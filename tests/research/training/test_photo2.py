"""The training of `photo-2`."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from PIL import Image

import semodem
from semodem.demo.photograph import PHOTOGRAPH
from semodem.models.files import read_description
from semodem.research.networks.photo2.networks import Photo2Networks
from semodem.research.networks.photo2.transform import initial_transforms
from semodem.research.recipes import Recipe, read_recipe
from semodem.research.schemes.photo2.examples import OperatingPoint, example
from semodem.research.schemes.photo2.objective import _power_gain, loss
from semodem.research.training import loop, timing
from semodem.research.training.photo2.step import Step
from semodem.research.training.photo2.trainer import simulated_psnr_db
from semodem.research.training.run import checkpoint_path
from semodem.support.catalogue import model_path

PICTURE = np.array(Image.open(PHOTOGRAPH).reduce(4))


def test_the_transforms_start_orthonormal():
    for matrix in initial_transforms():
        torch.testing.assert_close(matrix @ matrix.T, torch.eye(len(matrix)), atol=1e-4, rtol=0)


@pytest.mark.parametrize("snr", [0.1, 10])
def test_the_power_gain_leaves_the_digital_layer_its_share_under_water_filling(snr):
    power = (torch.arange(1, 2001.0) ** -0.7).view(1, 1, 1, -1)
    capacity = 1000 * np.log1p(snr)
    analog = (
        (power * _power_gain(power, power, torch.tensor(snr), torch.tensor(0.6 * capacity))).flatten().numpy()
    )
    levels = np.linspace(0, snr, 2000)
    level = levels[np.abs(np.maximum(levels[:, None], analog).mean(axis=1) - snr).argmin()]
    digital = np.log1p((level - analog).clip(0) / (1 + analog)).sum() / 2
    assert digital == pytest.approx(0.4 * capacity, rel=0.02)


def test_steps_improve_the_picture_and_side_information_is_never_free():
    torch.manual_seed(0)
    networks, batch = (
        Photo2Networks(2),
        example(PICTURE[:64, :96], OperatingPoint(1500, 0, 12, 0.3, 0.125, 6)),
    )
    step, (before,) = Step(networks, 1e-3, 0.0035, 0.03), simulated_psnr_db(networks, batch, (6,))
    networks.train()
    for _ in range(15):
        step(batch, 0.2)
    assert simulated_psnr_db(networks, batch, (6,))[0] > before + 0.2
    with torch.no_grad():
        networks.analysis.side_output.bias += 5
    losses = [loss(networks, batch, torch.tensor(price))[0].item() for price in (10.0, 100.0)]
    assert losses[1] > losses[0] + 1


def test_the_shipped_file_is_the_model_of_its_recipe_and_had_its_steps():
    shipped, recipe = read_description(model_path("photo-2")), read_recipe("photo-2")
    assert Recipe.parse(shipped.recipe) == recipe
    steps = recipe.scheme.settings.steps_per_epoch * recipe.training.epochs
    assert steps == pytest.approx(shipped.training.steps, rel=1e-3)


def test_the_time_left_is_told_once(monkeypatch):
    clock = iter(range(0, 100, 6))
    monkeypatch.setattr(timing, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    forecast = timing.Forecast(102)
    assert [forecast.advance() for _ in range(4)] == [None, "10 min", None, None]


def test_one_resumable_command(cli, tmp_path, monkeypatch):
    for index in range(5):
        Image.fromarray(PICTURE[8 * index :][:40, :70]).save(tmp_path / f"{index}.png")
    out = tmp_path / "out" / "mine.safetensors"
    out.parent.mkdir()
    settings = ["scheme.width=2", "scheme.steps_per_epoch=2", "data.shape=[32,32,3]", "training.batch_size=2"]
    command = [
        "train",
        "photo-2",
        "--data",
        tmp_path,
        "--out",
        out,
        "--epochs",
        2,
        *(f"--set={each}" for each in settings),
    ]
    end_epoch, ended = loop.Trainer.end_epoch, []

    def interrupt_once(self, quality, epochs):
        ended.append(epochs)
        if ended == [1, 2]:
            raise KeyboardInterrupt
        end_epoch(self, quality, epochs)

    monkeypatch.setattr(loop.Trainer, "end_epoch", interrupt_once)
    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(timing, "MEASURED_SECONDS", 0)
    interrupted = cli(*command)
    assert interrupted.status != 0
    assert interrupted.err.count("for 4 steps in all") == 1
    assert read_description(checkpoint_path(out)).training.steps == 4
    assert cli(*command, "--resume").status == 0
    assert ended == [1, 2, 2]
    record = read_description(out).training
    assert (len(record.validation), record.steps, record.precision) == (2, 4, "float32")
    link = semodem.load(out)
    sent = link.transmit(PICTURE[None], 10, symbols=3000, effort="fast")
    error = link.receive(sent.symbols, 20, size=sent.size).images[0].numpy() - PICTURE.astype(float)
    assert np.mean(error**2) < 255**2 / 10**2.5

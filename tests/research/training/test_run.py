import signal
import subprocess
import sys
import time

import pytest
import torch
from tiny import SMALL_PAPER, SMALL_PROGRESSIVE, as_flags

import semodem
from semodem.research.data import open_dataset
from semodem.research.recipes import read_recipe
from semodem.research.storage import load_model, read_stored
from semodem.research.training import loop, train
from semodem.research.training.optimiser import Optimiser, orthogonalised, rate_factor
from semodem.research.training.preparation import split_for_training
from semodem.research.training.run import checkpoint_path

RECIPES = {
    "mnist-paper": SMALL_PAPER,
    "mnist-progressive": SMALL_PROGRESSIVE
    | {"training.epochs": 3, "scheme.planning_samples": 10, "scheme.symbols": 3},
}


@pytest.fixture
def run(digits, tmp_path):
    def run(name, file, resume=False, **changes):
        overrides = RECIPES[name] | {f"training.{key}": value for key, value in changes.items()}
        train(read_recipe(name, overrides), open_dataset(digits, "mnist"), tmp_path / file, resume)
        return read_stored(tmp_path / file)

    return run


def interrupt(monkeypatch, after_steps):
    steps, step = iter(range(after_steps, -1, -1)), Optimiser.step

    def step_or_stop(optimiser, done):
        if not next(steps):
            raise KeyboardInterrupt
        step(optimiser, done)

    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(Optimiser, "step", step_or_stop)


def test_weight_bits_round_each_matrix_to_few_values_nearby(run):
    whole, rounded = (run("mnist-paper", f"{bits}", epochs=1, weight_bits=bits).weights for bits in (None, 5))
    matrices = [name for name in whole if whole[name].dim() > 1 and whole[name].is_floating_point()]
    assert len(matrices) > 3
    for name in matrices:
        assert 8 < len(rounded[name].unique()) < 2**5 < len(whole[name].unique())
        assert (rounded[name] - whole[name]).abs().max() <= whole[name].abs().max() / 15


def test_the_seed_decides_the_weights(run):
    first, again, other = (run("mnist-paper", "model", seed=seed).weights for seed in (1, 1, 2))
    torch.testing.assert_close(first, again, rtol=0, atol=0)
    assert not torch.equal(first["scheme.network.encoder.1.weight"], other["scheme.network.encoder.1.weight"])


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize("after_steps", [8, 19], ids=["at an epoch's end", "within an epoch"])
def test_resuming_gives_the_weights_of_an_uninterrupted_run(run, name, after_steps, tmp_path):
    whole = run(name, "whole")
    with pytest.MonkeyPatch.context() as patch:
        interrupt(patch, after_steps)
        with pytest.raises(KeyboardInterrupt):
            run(name, "broken")
    assert not (tmp_path / "broken").exists()
    assert load_model(checkpoint_path(tmp_path / "broken")).description.training.steps == after_steps
    with pytest.raises(semodem.SemodemError, match=r"another recipe \(training\)"):
        run(name, "broken", resume=True, seed=9)
    resumed = run(name, "broken", resume=True)
    torch.testing.assert_close(resumed.weights, whole.weights, rtol=0, atol=0)
    assert resumed.description.training.validation == whole.description.training.validation
    assert not checkpoint_path(tmp_path / "broken").exists()


def test_a_killed_process_resumes_to_the_same_weights(run, digits, tmp_path):
    out, flags = tmp_path / "killed", as_flags(SMALL_PAPER | {"training.epochs": 25})
    command = [
        sys.executable,
        "-m",
        "semodem",
        "train",
        "mnist-paper",
        "--data",
        digits,
        "--out",
        out,
        *flags,
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not checkpoint_path(out).exists():
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    resumed = run("mnist-paper", "killed", resume=True, epochs=25)
    torch.testing.assert_close(
        resumed.weights, run("mnist-paper", "whole", epochs=25).weights, rtol=0, atol=0
    )


def test_the_best_epoch_is_the_one_kept(run, monkeypatch):
    qualities = iter([0.5, 0.9, 0.7, 0.5, 0.9])
    monkeypatch.setattr(loop, "validation_quality", lambda *_: next(qualities))
    longer, stopped_there = run("mnist-paper", "longer"), run("mnist-paper", "stopped", epochs=2)
    assert longer.description.training.kept_epoch == 2
    key = "scheme.network.encoder.1.weight"
    assert torch.equal(longer.weights[key], stopped_there.weights[key])


def test_divergence_stops_and_spares_the_earlier_model(run, tmp_path):
    run("mnist-paper", "model")
    before = (tmp_path / "model").read_bytes()
    with pytest.raises(semodem.SemodemError, match=r"diverged.*learning_rate"):
        run("mnist-paper", "model", learning_rate=1e30)
    assert (tmp_path / "model").read_bytes() == before


def test_a_finished_model_is_never_lost(run, tmp_path):
    run("mnist-paper", "model.safetensors")
    before = (tmp_path / "model.safetensors").read_bytes()
    run("mnist-paper", "model.safetensors", resume=True)
    with pytest.raises(semodem.SemodemError, match=r"finished run with another recipe.*start_from"):
        run("mnist-paper", "model.safetensors", resume=True, epochs=1)
    assert [path.read_bytes() for path in tmp_path.glob("model*")] == [before]
    with pytest.warns(semodem.SemodemNotice, match="kept as .*model-1.safetensors"):
        assert run("mnist-paper", "model.safetensors", epochs=2).description.training.epochs == 2
    assert (tmp_path / "model-1.safetensors").read_bytes() == before


def test_bfloat16_learns_as_well(run):
    plain, halved = (
        run("mnist-paper", "model", precision=kind, epochs=6) for kind in ("float32", "bfloat16")
    )
    assert halved.description.training.precision == "bfloat16"
    assert halved.description.training.validation[-1] == pytest.approx(
        plain.description.training.validation[-1], abs=0.15
    )
    assert not torch.equal(*(each.weights["scheme.network.encoder.1.weight"] for each in (plain, halved)))


def test_validation_is_apart_from_training_and_from_the_test_set(digits):
    dataset = open_dataset(digits, "mnist")
    splits = [*split_for_training(read_recipe("mnist-paper"), dataset), dataset.test]
    contents = [{image.tobytes() for image in split.read(range(len(split)))} for split in splits]
    assert list(map(len, contents)) == [240, 60, 200]
    assert len(set.union(*contents)) == 500


@pytest.mark.parametrize("shape", [(16, 90), (90, 16)])
def test_muon_keeps_the_singular_vectors_and_levels_the_values(shape):
    matrix = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    core = left.T @ orthogonalised(matrix) @ right.T
    assert (core - core.diag().diag()).abs().max() < 1e-3
    assert 0.65 < core.diag().min() <= core.diag().max() < 1.25


@pytest.mark.parametrize(
    ("schedule", "factors"),
    [("constant", [1, 1, 1, 1, 1]), ("cooldown", [1, 1, 1, 0.5, 0]), ("decay", [0.01, 1, 1 / 7, 1 / 14, 0])],
)
def test_the_rate_follows_its_schedule(schedule, factors):
    settings = read_recipe("mnist-paper", {"training.schedule": schedule}).training
    assert [rate_factor(settings, done) for done in (0, 0.3, 0.9, 0.95, 1)] == pytest.approx(factors)

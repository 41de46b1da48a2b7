import csv
import json
import re

import numpy as np
import pytest
import torch
from sample_data import write_cifar10, write_cifar100, write_idx_set

from semodem.research.experiments import BUDGETS, experiment_path, shipped_experiments
from semodem.research.experiments.plan import plan_experiments
from semodem.research.experiments.random_ranking import random_map
from semodem.research.experiments.reading import substitute
from semodem.research.reporting.experiment_results import Run, read_experiment_results
from semodem.research.storage import read_stored
from semodem.research.tasks.retrieval import average_precision
from semodem.research.training.loop import Trainer

TINY = {"training.epochs": 1, "data.limit": 20, "data.validation": 10}
NARROW = {"network.width": 8, "scheme.planning_samples": 2}
# One data set of each experiment is run, and for the accuracy experiment that of tests/research/schemes too.
SETS = {
    "accuracy": ["fashion-mnist"],
    "adaptive-vs-necst": ["mnist"],
    "airtime": ["mnist"],
    "bit-errors": ["cifar10"],
    "broadcast": ["fashion-mnist"],
    "paper-ablation": ["mnist"],
    "photo": ["cifar10"],
    "pictures-retrieval": ["cifar10", "cifar100"],
    "progressive-ablation": ["fashion-mnist"],
    "spectral-efficiency": ["mnist"],
    "table2": ["mnist", "cifar10"],
}
OWN = """
title = "Mine <b>"
data = ["mnist"]
[models.small]
recipe = "mnist-paper"
set = { "network.hidden" = [16], "training.epochs" = 2 }
[models.smaller]
recipe = "mnist-paper"
set = { "network.hidden" = [8], "training.epochs" = 2 }
[curves.small]
label = "=Small"
model = "small"
snr_db = [0, 5]
[curves.smaller]
label = "Smaller"
model = "smaller"
snr_db = [0, 5]
[[panels]]
x = "snr_db"
y = "accuracy"
"""


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sets")
    for name in ("mnist", "fashion-mnist"):
        write_idx_set(folder / name, train=60, test=20)
    write_cifar10(folder / "cifar10")
    write_cifar100(folder / "cifar100")
    return folder


@pytest.fixture
def own(cli, sets, tmp_path):
    def run(text=OWN, out="out", models="models"):
        (tmp_path / "mine.toml").write_text(text)
        folders = ["--out", tmp_path / out, "--models", tmp_path / models]
        return cli("reproduce", tmp_path / "mine.toml", "--data", sets, *folders)

    return run


def points_in(path):
    return [curve.points for part in read_experiment_results(path).parts for curve in part.curves]


@pytest.mark.parametrize(
    "name", [name for name in shipped_experiments() if name not in ("kodak", "baselines")]
)
def test_every_experiment_runs_at_a_tiny_size(name, cli, sets, tmp_path):
    (work,) = plan_experiments([experiment_path(name)], Run(budget="quick", seed=0), SETS[name])
    tables = [model.recipe.to_table() for model in work.models()]
    narrow = {k: v for k, v in NARROW.items() if any(k.split(".")[1] in t[k.split(".")[0]] for t in tables)}
    if name == "airtime":  # Its label rival starts from a shipped model, and so keeps that width.
        del narrow["network.width"]
    flags = [f"--set={key}={value}" for key, value in (TINY | narrow).items()]
    flags += [f"--only={data}" for data in SETS[name]]
    outcome = cli("reproduce", name, "--data", sets, "--out", tmp_path, "--limit=10", *flags)
    assert outcome.status == 0, outcome.err
    points = [point for curve in points_in(tmp_path / f"{name}.json") for point in curve]
    assert len(points) == sum(len(sweep.conditions) for sweep in work.measurements)
    assert {point.images for point in points} == {10}
    rows = list(csv.DictReader((tmp_path / f"{name}.csv").read_text().splitlines()))
    assert sum(row["source"] == "altered run" for row in rows) == len(points)
    assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    report = (tmp_path / "report.html").read_text()
    assert "Altered run" in report
    caveats = " ".join(re.findall('<p class="caveat">(.*?)</p>', report))
    assert ("CIFAR-10: The model cifar10-paper departs" in caveats) == (name == "table2")
    if name == "pictures-retrieval":
        ours, jpeg = (
            float(row["symbols_per_image"])
            for row in (rows[0], next(r for r in rows if "JPEG" in r["curve"].upper()))
        )
        assert f"JPEG + LDPC takes {jpeg / ours:.0f} times the airtime" in caveats


@pytest.mark.parametrize("budget", BUDGETS)
def test_rivals_train_and_warm_up_as_long_as_the_papers_scheme(budget):
    names = ["accuracy", "bit-errors", "pictures-retrieval", "adaptive-vs-necst"]
    for work in plan_experiments(list(map(experiment_path, names)), Run(budget=budget, seed=0)):
        for data in work.definitions:
            epochs = {m.model.recipe.training.epochs for m in work.measurements if m.data == data}
            # The paper itself gives analog retrieval 200 epochs.
            assert epochs == {500, 200} if (data, budget) == ("cifar100", "paper") else len(epochs) == 1
            schemes = [m.model.recipe.scheme for m in work.measurements if m.data == data]
            assert len({s.settings.warmup_epochs for s in schemes if s.name != "jpeg-ldpc"}) == 1


@pytest.mark.parametrize(("budget", "expected"), [("quick", [1, 4]), ("medium", [2, 4]), ("paper", [3, 5])])
def test_a_table_of_budgets_without_medium_gives_its_quick_value(budget, expected):
    tables = [{"quick": 1, "medium": 2, "paper": 3}, {"quick": 4, "paper": 5}]
    assert substitute(tables, budget, {}) == expected


def test_results_keep_each_models_learning_curve(own, tmp_path):
    own()
    (part,) = read_experiment_results(tmp_path / "out" / "mine.json").parts
    trained = [read_stored(path).description.training for path in (tmp_path / "models").glob("*.safetensors")]
    kept = [curve.models[0].validation for curve in part.curves]
    assert sorted(kept) == sorted(record.validation for record in trained)
    assert [len(values) for values in kept] == [2, 2]


def test_the_list_tells_time_and_what_is_missing(cli):
    listing = cli("reproduce", "spectral-efficiency", "paper-ablation", "--list").out
    assert "0 of 1 models to train" in listing
    assert "mnist/no-warmup" in listing


def test_an_interrupted_run_goes_on_and_repeats_no_work(own, tmp_path, monkeypatch):
    own(out="whole", models="other")
    end_epoch, ended = Trainer.end_epoch, []

    def interrupt_the_second_model(trainer, *arguments):
        ended.append(trainer.model.name)
        if len(ended) == 3:
            raise KeyboardInterrupt
        end_epoch(trainer, *arguments)

    monkeypatch.setattr(Trainer, "end_epoch", interrupt_the_second_model)
    assert own().status == 130
    assert own().err.count("Training ") == 1
    assert points_in(tmp_path / "out/mine.json") == points_in(tmp_path / "whole/mine.json")
    again = own().err
    assert "Training " not in again
    assert "Measuring" not in again


def test_titles_and_labels_stay_text(own, tmp_path):
    own()
    assert "Mine &lt;b&gt;" in (tmp_path / "out/report.html").read_text()


def test_a_foreign_file_in_the_way_is_kept(own, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/mine.json").write_text(json.dumps({"mine": 1}))
    outcome = own()
    assert (outcome.status, "Training" in outcome.err) == (2, False)
    assert json.loads((tmp_path / "out/mine.json").read_text()) == {"mine": 1}


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (('model = "small"', 'model = "smal"'), "Did you mean 'small'"),
        (('y = "accuracy"', 'y = "acuracy"'), "Did you mean 'accuracy'"),
        (('["mnist"]', '["mnst"]'), "Did you mean 'mnist'"),
        (("network.hidden", "network.hiden"), "Did you mean 'network.hidden'"),
        (("[0, 5]", '"$snrs"'), "Unknown value 'snrs'"),
    ],
)
def test_a_mistake_in_the_file_is_named(own, wrong, message):
    outcome = own(OWN.replace(*wrong))
    assert (outcome.status, message in outcome.err) == (2, True)


def test_the_chance_level_is_the_map_of_random_features():
    torch.manual_seed(0)
    labels = torch.from_numpy(np.repeat([0, 1, 2], [200, 400, 1400]))
    measured = average_precision(torch.randn(2000, 64), torch.randn(2000, 64), labels).mean().item()
    assert random_map([200, 400, 1400]) == pytest.approx(measured, abs=0.02)

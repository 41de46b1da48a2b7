"""Two CPU processes on loopback."""

import json
import os
import socket
import subprocess
import sys

import pytest
import torch
from sample_data import write_idx_set
from tiny import SMALL_PROGRESSIVE, as_flags

# Runs commands as `semodem` does, and keeps what this rank drew, learnt and wrote.
SPY = """
import json, os, sys, torch
from semodem.cli.main import main
from semodem.research import storage
from semodem.research.training import loop

seen = {"noise": [], "writes": 0}
augmented, fit, save = loop.augmented, loop.Trainer.fit, storage.save_model

def spy_on_noise(*arguments):
    seen["noise"].append(torch.rand(()))
    return augmented(*arguments)

def spy_on_weights(trainer, *arguments):
    fit(trainer, *arguments)
    seen["weights"] = [part.detach().clone() for part in trainer.model.parameters()]

def spy_on_writes(*arguments):
    seen["writes"] += 1
    save(*arguments)

loop.augmented, loop.Trainer.fit = spy_on_noise, spy_on_weights
loop.save_model = storage.save_model = spy_on_writes
for command in json.loads(sys.argv[1]):
    try:
        main(command)
    except SystemExit as stop:
        assert not stop.code
torch.save(seen, f"rank{os.environ['RANK']}.pt")
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def launch(folder, *command):
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0"}
    command = [sys.executable, "-m", *map(str, command)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    return done


def evaluations(digits):
    shared = ["eval", "model", "--data", str(digits), "--channel", "rayleigh", "--snr=0,5", "--symbols", "4"]
    return [[*shared, "--json"], [*shared, "--feedback", "--json"]]


@pytest.fixture(scope="module")
def many_digits(tmp_path_factory):
    return write_idx_set(tmp_path_factory.mktemp("many"), train=300, test=2345)


@pytest.fixture(scope="module")
def shared_run(many_digits, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    (folder / "spy.py").write_text(SPY)
    flags = as_flags(SMALL_PROGRESSIVE | {"scheme.planning_samples": 10, "scheme.symbols": 6})
    commands = [["train", "mnist-progressive", "--data", str(many_digits), "--out", "model", *flags]]
    launcher = ["torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
    arguments = json.dumps([*commands, *evaluations(many_digits)])
    return folder, launch(folder, *launcher, f"--master-port={free_port()}", "spy.py", arguments).stdout


def test_ranks_draw_different_noise_agree_on_weights_and_one_writes(shared_run):
    folder, printed = shared_run
    first, second = (torch.load(folder / f"rank{rank}.pt") for rank in (0, 1))
    assert len(first["noise"]) == len(second["noise"]) == 120
    assert not (torch.stack(first["noise"]) == torch.stack(second["noise"])).any()
    torch.testing.assert_close(first["weights"], second["weights"], rtol=0, atol=0)
    assert first["writes"] > second["writes"] == 0
    assert printed.count("Wrote") == 1


def test_shared_evaluation_counts_each_image_once_and_equals_one_process(
    shared_run, many_digits, cli, monkeypatch
):
    folder, printed = shared_run
    monkeypatch.chdir(folder)
    alone = [cli(*command) for command in evaluations(many_digits)]
    assert printed.partition("\n")[2] == "".join(outcome.out for outcome in alone)
    assert [point["images"] for point in alone[0].json()["points"]] == [2345, 2345]
    assert alone[0].json()["points"][1]["accuracy"] > 0.5


def test_accelerate_shares_an_experiment_and_gives_the_results_of_one_process(digits, cli, tmp_path):
    tiny = ["--set=training.epochs=1", "--set=network.hidden=[8]", "--limit=20"]
    command = ["reproduce", "paper-ablation", "--data", digits, *tiny]
    launcher = [
        "accelerate.commands.launch",
        "--multi_gpu",
        "--num_processes=2",
        "--main_process_ip=127.0.0.1",
    ]
    folders = ["--out=two", "--models=models"]
    done = launch(
        tmp_path, *launcher, f"--main_process_port={free_port()}", "-m", "semodem", *command, *folders
    )
    started = done.stderr.count("Training mnist/") - done.stderr.count("another process: Training mnist/")
    assert (started, done.stdout.count("Wrote")) == (7, 1)
    assert 0 < done.stderr.count("Epoch 1/1") < 7  # Only the leader shows its progress.
    cli(*command, "--out", tmp_path / "one", "--models", tmp_path / "other")
    assert (tmp_path / "two/paper-ablation.csv").read_text() == (
        tmp_path / "one/paper-ablation.csv"
    ).read_text()

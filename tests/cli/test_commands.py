import csv
import io
import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_data import write_image_folder
from tiny import SMALL_PAPER, as_flags, untrained_model

from semodem import SemodemError
from semodem.cli.main import main
from semodem.cli.options import parse_snrs
from semodem.research.evaluation.results import read_results
from semodem.research.storage import save_model
from semodem.support.catalogue import shipped_recipes

ALWAYS = {"snr_db", "images", "symbols_per_image", "bits_per_symbol", "power", "flip_rate", "erasure_rate"}


def test_train_then_eval_from_two_commands(cli, digits, tmp_path):
    model, out = tmp_path / "new" / "model.safetensors", tmp_path / "results"
    flags = as_flags(SMALL_PAPER | {"network.hidden": [256], "tasks.reconstruction.weight": 10})
    trained = cli("train", "mnist-paper", "--data", digits, "--out", model, *flags, "--epochs", 40)
    assert "Epoch 40/40" in trained.err
    assert trained.out.startswith("Wrote")
    printed = cli("eval", model, "--data", digits, "--snr", "-10:10:10", "--json", "--out", out).json()
    assert (printed["format"], printed["model"]) == (1, "mnist-paper")
    assert [point["symbols_per_image"] for point in printed["points"]] == [48, 28, 16]
    for point in printed["points"]:
        assert point.keys() >= ALWAYS
        assert point["accuracy_ci"][0] <= point["accuracy"] <= point["accuracy_ci"][1]
        assert "map" not in point
    assert printed["points"][-1]["accuracy"] > 0.9
    assert json.loads(read_results(out / "results.json").to_json()) == printed
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert [float(row["accuracy"]) for row in rows] == [point["accuracy"] for point in printed["points"]]
    assert list(out.glob("*.png"))


def test_the_table_shows_intervals_and_marks_an_snr_out_of_range(cli, digits):
    lines = cli("eval", "mnist-paper", "--data", digits, "--snr", "-12,0", "--limit", 30).out.splitlines()
    assert "30 images" in lines[0]
    assert [line.split()[0] for line in lines[2:4]] == ["-12*", "0"]
    assert lines[3].count("[") == 2


def test_the_uniform_channel_has_no_snr(cli, digits):
    outcome = cli("eval", "mnist-paper", "--data", digits, "--channel", "uniform", "--snr", "-5", "--json")
    assert [point["snr_db"] for point in outcome.json()["points"]] == [None]
    assert outcome.err.count("no effect") == 1


def test_models_and_info(cli):
    listing = cli("models").out
    assert all(name in listing for name in shipped_recipes())
    assert "48 at -10 dB" in cli("info", "mnist-paper").out
    assert cli("info", "mnist-paper", "--json").json()["recipe"]["scheme"]["bits"] == 96


def test_class_names_cannot_steer_the_terminal(cli, tmp_path):
    data = write_image_folder(tmp_path / "pets", classes=("\x1b[2Jcat", "[red]dog"))
    assert (
        cli(
            "train", "mnist-paper", "--data", data, "--out", tmp_path / "model", *as_flags(SMALL_PAPER)
        ).status
        == 0
    )
    assert r"\x1b[2Jcat, [red]dog" in cli("info", tmp_path / "model").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("info mnist-papr", "Did you mean 'mnist-paper'"),
        ("info gone.safetensors", "does not exist"),
        ("info note.txt", "not a whole semodem model"),
        ("info empty", "not a file"),
        ("eval mnist-paper --data gone", "gone"),
        ("eval mnist-paper --data empty", "empty"),
        ("eval mnist-paper --snr nan", "Cannot read the SNR"),
        ("eval mnist-paper --snr 5:0:1", "never reaches"),
        ("eval mnist-paper --snr 0:9:1e-9", "larger step"),
        ("eval mnist-paper --channel raleigh", "Did you mean 'rayleigh'"),
        ("eval mnist-paper --modulation 8", "Unknown modulation"),
        ("eval mnist-paper --symbols 12", "progressive"),
        ("eval mnist-paper --feedback", "cannot use feedback"),
        ("eval mnist-paper --device tpu", "Unknown device"),
        ("eval mnist-paper --out note.txt", "it is a file"),
        ("train mnist-papr", "Did you mean 'mnist-paper'"),
        ("train mnist-paper --set training.epoch=1", "Did you mean 'training.epochs'"),
        ("train mnist-paper --out empty", "it is a folder"),
        ("train mnist-paper --out note.txt/model", "Cannot write"),
        ("train note.txt --out note.txt", "also an input"),
        ("train pretrained", "--data"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(cli, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "note.txt").write_text("kept")
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert (tmp_path / "note.txt").read_text() == "kept"


def test_training_never_overwrites_its_data(cli, digits):
    victim = digits / "t10k-labels-idx1-ubyte.gz"
    outcome = cli("train", "mnist-paper", "--data", digits, "--out", victim)
    assert (outcome.status, "part of the data" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("--help", 0),
        ("send --help", 0),
        ("models", 0),
        ("eval", 2),
        ("eval wrong", 2),
        ("eval mnist-paper --snr x", 2),
    ],
)
def test_help_and_mistakes_do_not_wait_for_pytorch(arguments, status):
    command = [sys.executable, "-X", "importtime", "-m", "semodem", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == status
    assert "typer" in imported
    assert "torch" not in imported


@settings(max_examples=300, derandomize=True)
@given(st.text("0123456789-+.,:e nainf", max_size=12))
def test_any_snr_text_gives_usable_numbers_or_is_refused(text):
    try:
        values = parse_snrs(text)
    except SemodemError:
        return
    assert 1 <= len(values) <= 1000
    assert all(abs(value) <= 300 for value in values)


def test_a_name_that_the_output_cannot_encode_is_spelt_out(tmp_path, monkeypatch):
    model = tmp_path / "model.safetensors"
    save_model(untrained_model("mnist-paper", overrides={"description": "猫"}), model)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main(["info", str(model)])
    assert rb"\u732b" in sys.stdout.buffer.getvalue()

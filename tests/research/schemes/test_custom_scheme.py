"""examples/custom_scheme, found through its entry point as it is once pip has installed it."""

import json
import math
import tomllib
from pathlib import Path

import pytest
from scipy.stats import norm

import semodem
from semodem.research.data import open_dataset
from semodem.research.schemes.bsc import Bsc

EXAMPLE = Path(__file__).parents[3] / "examples" / "custom_scheme"
SMALL = ["--set=network.hidden=[32]", "--set=training.batch_size=32", "--set=training.learning_rate=0.003"]


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Writes what an installer would, into a folder on the import path."""

    def install(points=None):
        project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
        lines = [
            f"{name} = {at}" for name, at in (points or project["entry-points"]["semodem.schemes"]).items()
        ]
        record = tmp_path / "site" / "repeated_bits-1.0.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text("Name: repeated-bits\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text("\n".join(["[semodem.schemes]", *lines]))
        monkeypatch.syspath_prepend(record.parent)
        monkeypatch.syspath_prepend(EXAMPLE)

    return install


def test_it_trains_and_is_charged_for_every_copy(installed, cli, digits, tmp_path):
    installed()
    model, scheme = tmp_path / "model", "--set=scheme.name=repeated-bits"
    assert cli("train", "mnist-paper", "--data", digits, "--out", model, scheme, *SMALL).status == 0
    (point,) = cli("eval", model, "--data", digits, "--snr", -5, "--json").json()["points"]
    assert (point["symbols_per_image"], point["power"]) == (48, pytest.approx(1))
    assert point["flip_rate"] == pytest.approx(norm.sf(math.sqrt(3 * 10**-0.5)), abs=0.015)
    assert point["accuracy"] > 0.8
    images, modem = open_dataset(digits, "mnist").test.read(range(20)), semodem.Modem(model)
    expected = modem.link.receive(modem.link.transmit(images, 10).symbols, 10).labels
    found = [got.label for got in modem.demodulate(modem.modulate(images, 10))]
    assert found == [modem.link.classes[label] for label in expected]


def test_it_joins_the_comparisons(installed, cli, digits, tmp_path):
    installed()
    tiny = ["--only=mnist", "--limit=20", "--set=training.epochs=1", "--set=data.limit=40", SMALL[0]]
    outcome = cli("reproduce", "accuracy", "--data", digits, "--out", tmp_path, *tiny)
    assert outcome.status == 0, outcome.err
    curves = json.loads((tmp_path / "accuracy.json").read_text())["parts"][0]["curves"]
    assert curves[-1]["label"] == "repeated-bits (default settings)"
    assert [point["snr_db"] for point in curves[-1]["points"]] == [p["snr_db"] for p in curves[0]["points"]]


def test_a_broken_package_is_named(installed, cli, digits, tmp_path):
    installed({"broken": "no_such_module:Scheme"})
    outcome = cli("train", "mnist-paper", "--out", tmp_path / "model", "--set=scheme.name=broken")
    assert (outcome.status, "no_such_module" in outcome.err) == (2, True)


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(semodem.SemodemError, match="built in"):
        semodem.register_scheme("bsec", Bsc)

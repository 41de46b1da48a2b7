"""What a scheme declares decides what it is told and what it needs."""

import numpy as np
import pytest
import torch
from sample_data import write_image_folder
from toy_scheme import RECIPE, AnalogPixels

import semodem
from semodem.link import Link
from semodem.research.data import open_dataset
from semodem.research.model import Model
from semodem.research.recipes import Recipe
from semodem.research.training import train

PICTURE = np.random.default_rng(0).integers(256, size=(1, 10, 6, 3), dtype=np.uint8)


def test_a_scheme_without_a_network_trains_loads_and_sends(analog, cli, tmp_path):
    dataset = open_dataset(write_image_folder(tmp_path / "data", classes=()))
    train(Recipe.parse(RECIPE), dataset, tmp_path / "model")
    link = semodem.load(tmp_path / "model")
    sent = link.transmit(PICTURE, 300)
    assert np.array_equal(link.receive(sent.symbols, 300, size=sent.size).images, PICTURE)
    assert cli("info", tmp_path / "model").status == 0
    assert "cannot be exported" in cli("export", tmp_path / "model", "--out", tmp_path / "onnx").err


def test_a_scheme_that_needs_a_network_says_so(analog):
    with pytest.raises(semodem.SemodemError, match=r"Add a \[network\] table"):
        Model(analog.description.model_copy(update={"recipe": RECIPE | {"scheme": {"name": "bsec"}}}))


def test_a_scheme_that_forgets_to_declare_that_it_has_no_network_is_told(analog, monkeypatch):
    monkeypatch.setattr(AnalogPixels, "has_network", True)
    with pytest.raises(semodem.SemodemError, match="declare has_network = False"):
        Model(analog.description)


@pytest.mark.parametrize("declared", [True, False])
def test_the_snr_range_and_the_effort_reach_only_a_sender_that_takes_them(analog, monkeypatch, declared):
    monkeypatch.setattr(AnalogPixels, "takes_snr_range", declared)
    monkeypatch.setattr(AnalogPixels, "takes_effort", declared)
    link = Link(analog)
    sent = link.transmit(PICTURE, 1, symbols=20, up_to_snr_db=13.004, effort="best")
    link.receive(sent.symbols, 7, planned_snr_db=1, size=sent.size)
    shared = (100, (10, 6), None, 20)
    assert analog.scheme.modulated == [semodem.Request(*shared, *((1300, "best") if declared else ()))]
    assert analog.scheme.demodulated[0][0] == semodem.Request(*shared)


def test_a_shipped_model_ignores_them_but_still_checks_them():
    link = semodem.load("photo-progressive")
    plain, told = link.transmit(PICTURE, 1), link.transmit(PICTURE, 1, up_to_snr_db=13, effort="fast")
    assert torch.equal(plain.symbols, told.symbols)
    mistakes = {"below its start": {"up_to_snr_db": 0}, "is a str": {"up_to_snr_db": "9"}}
    for cause, options in (mistakes | {"Unknown effort": {"effort": ["best"]}}).items():
        with pytest.raises(semodem.SemodemError, match=cause):
            link.transmit(PICTURE, 1, **options)

"""The model `hevc-ldpc`, which has no weights."""

from importlib.resources import files

import numpy as np
import pytest
import torch
from PIL import Image

import semodem
from semodem.research.channels import add_noise
from semodem.research.recipes import read_recipe
from semodem.research.storage import load_model

KODAK = (512, 768)


@pytest.fixture(scope="module")
def picture():
    with Image.open(files("semodem.demo") / "assets" / "coffee.png") as file:
        return np.array(file.convert("RGB").resize((90, 60), Image.Resampling.LANCZOS))


@pytest.fixture(scope="module")
def link():
    return semodem.load("hevc-ldpc")


def test_its_file_holds_its_recipe():
    assert load_model("hevc-ldpc").recipe == read_recipe("hevc-ldpc")


def test_it_turns_snr_into_quality_and_falls_to_grey_below_its_plan(link, picture):
    torch.manual_seed(0)
    errors = []
    for snr_db in (0, 15):
        sent = link.transmit(picture[None], snr_db, symbols=1500)
        heard = [snr_db, snr_db - 4]
        noisy = add_noise(sent.symbols.repeat(2, 1), torch.tensor(heard)[:, None].float())
        got = link.receive(noisy, heard, planned_snr_db=snr_db, size=sent.size)
        assert got.complete.tolist() == [True, False]
        assert (got.images[1] == 128).all()
        errors.append(np.square(got.images[0].numpy() - picture.astype(float)).mean())
    assert picture.var() / 4 > errors[0] > 4 * errors[1]


def test_it_uses_the_snr_of_each_symbol_under_fast_rayleigh_fading(link, picture):
    torch.manual_seed(0)
    sent = link.transmit(picture[None], 6, symbols=3000)
    snr_db = 10 + 20 * torch.randn_like(sent.symbols).abs().log10()
    noisy = add_noise(sent.symbols, snr_db)
    assert link.receive(noisy, snr_db, planned_snr_db=6, size=sent.size).complete.all()
    assert not link.receive(noisy, 10, planned_snr_db=6, size=sent.size).complete.any()


def test_a_fixed_rate_takes_the_highest_order_that_decodes():
    model = load_model("hevc-ldpc", {"scheme.code_rate": "2/3"})
    plans = [model.plan(snr_db, size=KODAK) for snr_db in (0, 4, 10, 15)]
    assert [plan.orders[0] for plan in plans] == [4, 4, 16, 64]
    assert [plan.in_range for plan in plans] == [False, True, True, True]
    # Of 2/3 of 4 * 49,152 bits, 24 are the CRC of the whole, and 24 that of each of 16 code blocks.
    assert plans[2].mode.message_bits == 131_072 - 17 * 24


def test_eval_counts_the_pictures_that_fading_loses(cli, picture, tmp_path):
    for index in range(4):
        Image.fromarray(picture[index:]).save(tmp_path / f"{index}.png")
    flags = "--data", tmp_path, "--channel", "rayleigh", "--snr", "10", "--ratio", "1/12", "--json"
    (adaptive,), (fixed,) = (
        cli("eval", "hevc-ldpc", *flags, *more).json()["points"] for more in ([], ["--plan-snr", "10"])
    )
    assert adaptive["ratio"] == pytest.approx(1 / 12, rel=0.01)
    assert adaptive["flip_rate"] == 0 < fixed["flip_rate"]
    assert adaptive["psnr_db"] > fixed["psnr_db"] + 3


def test_too_little_airtime_gives_grey(link, picture):
    for symbols in (1, 150):
        sent = link.transmit(picture[None], -5, symbols=symbols)
        assert sent.symbols.shape == (1, symbols)
        assert not link.receive(sent.symbols, -5, size=sent.size).complete.any()


def test_what_the_standards_do_not_allow_is_refused():
    with pytest.raises(semodem.SemodemError, match="HEVC takes at most"):
        load_model("hevc-ldpc").plan(10, size=(6000, 6000))
    with pytest.raises(semodem.SemodemError, match="code_rate"):
        load_model("hevc-ldpc", {"scheme.code_rate": "19/20"})


def test_without_pytorch_it_asks_for_the_extra_and_not_for_an_export(monkeypatch):
    monkeypatch.setattr("semodem.models.opening.find_spec", lambda name: None)
    with pytest.raises(semodem.SemodemError, match=r"^hevc-ldpc needs the 'research' extra"):
        semodem.Modem("hevc-ldpc")

"""Evaluation at the pictures' own sizes, with one transmission for several receivers."""

import math

import numpy as np
import pytest
import torch
from sample_data import write_image

import semodem
from semodem.io.pictures import read_image
from semodem.research.channels import make_channel
from semodem.research.data import open_dataset
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.sweep import evaluate
from semodem.research.tasks.reconstruction import ms_ssim, psnr_db

SIZES = [(24, 40), (40, 24), (33, 17), (24, 40), (16, 16)]


def write_pictures(folder, sizes):
    for number, (height, width) in enumerate(sizes):
        rows, columns = np.mgrid[:height, :width]
        waves = [np.sin(rows / (5 + number) + columns / period) for period in (4, 9, 30)]
        write_image(folder / f"{number}.png", (128 + 60 * np.stack(waves, axis=2)).astype(np.uint8))
    return folder


@pytest.fixture
def mixed(tmp_path):
    return write_pictures(tmp_path / "mixed", SIZES)


def awgn(snr_db, **options):
    return Condition(make_channel("awgn", snr_db), **options)


def points(model, folder, *conditions):
    return evaluate(model, open_dataset(folder, None, model.description.shape), conditions).points


@pytest.mark.parametrize("sizes", [SIZES, [(161, 176), (176, 161)]])
def test_eval_gives_what_the_link_gives_for_every_picture_at_its_own_size(cli, tmp_path, sizes):
    folder, link = write_pictures(tmp_path, sizes), semodem.load("photo-progressive")
    expected = []
    for path in sorted(folder.iterdir()):
        picture = read_image(path)[None]
        sent = link.transmit(picture, 300, symbols=picture.size // 24)
        pair = link.receive(sent.symbols, 300, size=sent.size).images, torch.tensor(picture)
        expected.append([picture.size // 24, float(psnr_db(*pair)), float(ms_ssim(*pair))])
    symbols, psnr, similarity = np.mean(expected, axis=0)
    outcome = cli("eval", "photo-progressive", "--data", folder, "--ratio=1/24", "--snr=300", "--json")
    (point,) = outcome.json()["points"]
    assert (point["images"], point["symbols_per_image"]) == (len(sizes), pytest.approx(symbols))
    assert 0.99 / 24 < point["ratio"] <= 1 / 24 + 1e-7
    assert point["psnr_db"] == pytest.approx(psnr, abs=1e-3)
    assert point.get("ms_ssim", math.nan) == pytest.approx(similarity, abs=1e-5, nan_ok=True)
    assert ("ms_ssim" in point) == (sizes != SIZES)


def test_ms_ssim_is_left_out_with_a_notice_if_only_some_pictures_are_large_enough(analog, tmp_path):
    with pytest.warns(semodem.SemodemNotice, match="1 of the pictures are too small"):
        (point,) = points(analog, write_pictures(tmp_path, [(162, 162), (160, 200)]), awgn(20))
    assert point.ms_ssim is None


def test_a_scheme_may_declare_that_pictures_always_keep_their_size(analog, tmp_path):
    (point,) = points(analog, write_pictures(tmp_path, [(64, 96), (96, 64)]), awgn(20))
    # Each value meets half of the noise variance 0.01, and a scaled value of 1 is a quarter of the range.
    assert point.psnr_db == pytest.approx(-10 * math.log10(0.25**2 * 0.01 / 2), abs=0.15)
    assert (point.ratio, point.symbols_per_image) == (0.5, 64 * 96 * 3 / 2)


def test_one_transmission_serves_every_snr_and_only_its_sender_knows_the_range(analog, mixed):
    told = {"ratio": 0.25, "planned_snr_db": 1, "up_to_snr_db": 13, "effort": "fast"}
    heard = points(analog, mixed, *(awgn(snr_db, **told) for snr_db in (1, 7, 13)))
    sender, receiver = analog.scheme.modulated, analog.scheme.demodulated
    assert [request.size for request in sender] == SIZES
    assert {(each.snr_centi_db, each.up_to_snr_centi_db, each.effort) for each in sender} == {
        (100, 1300, "fast")
    }
    assert {(each.snr_centi_db, each.up_to_snr_centi_db, each.effort) for each, _ in receiver} == {
        (100, None, None)
    }
    assert [float(snr_db) for _, snr_db in receiver] == [1, 7, 13] * len(SIZES)
    assert (heard[1].planned_snr_db, heard[1].up_to_snr_db, heard[1].effort) == (1, 13, "fast")
    assert heard[0].psnr_db < heard[1].psnr_db < heard[2].psnr_db
    assert points(analog, mixed, awgn(7, **told)) == [heard[1]]


def test_each_picture_has_its_own_fade(analog, mixed):
    points(analog, mixed, Condition(make_channel("rayleigh", 10), planned_snr_db=10))
    assert len({float(snr_db) for _, snr_db in analog.scheme.demodulated}) == len(SIZES)
    assert {request.snr_centi_db for request in analog.scheme.modulated} == {1000}


@pytest.mark.parametrize(
    ("model", "flags", "cause"),
    [
        ("cifar10-progressive", ["--ratio=1/24"], "takes only images of 32 x 32"),
        ("photo-progressive", ["--ratio=1/0"], "as a fraction (1/24)"),
        ("photo-progressive", ["--ratio=nan"], "as a fraction (1/24)"),
        ("photo-progressive", ["--ratio=0.0001"], "Give at least 1/2880"),
        ("photo-progressive", ["--ratio=1/2"], "at most 360 symbols"),
        ("photo-progressive", ["--ratio=1/24", "--symbols=9"], "Both symbols and a ratio"),
        ("photo-progressive", ["--plan-snr=5", "--up-to-snr=4"], "ends at 4 dB, below its start at 5 dB"),
        ("photo-progressive", ["--plan-snr=nan"], "The SNR is nan"),
        ("photo-progressive", ["--up-to-snr=20", "--channel=rayleigh"], "needs a fixed start"),
        ("photo-progressive", ["--effort=bets"], "Did you mean 'best'"),
        ("cifar10-progressive", ["--feedback", "--lost=0.2"], "cannot be combined"),
    ],
)
def test_mistakes_are_named(cli, mixed, model, flags, cause):
    outcome = cli("eval", model, "--data", mixed, "--snr=5", *flags)
    assert (outcome.status, cause in " ".join(outcome.err.split())) == (2, True), outcome.err

import math

import numpy as np
import pytest
import torch
from golden import FIXTURES
from scipy.stats import norm
from tiny import SMALL_PROGRESSIVE, untrained_model

import semodem
from semodem.link import Link
from semodem.modulation.qam import Qam
from semodem.research.channels import add_noise, make_channel
from semodem.research.data import fashion_sample, open_dataset
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.sweep import evaluate
from semodem.research.recipes import read_recipe
from semodem.research.schemes import SCHEMES
from semodem.research.schemes.deepjscc_q import soft_to_hard
from semodem.research.storage import load_model
from semodem.research.tasks.reconstruction import psnr_db
from semodem.research.training import train

SMALL = {key: value for key, value in SMALL_PROGRESSIVE.items() if not key.startswith("scheme.")}
# Each scheme's settings, and the symbols an image that they should cost.
CASES = {
    "bsec": ({"warmup_epochs": 1}, 16),
    "bsc": ({"warmup_epochs": 1}, 16),
    "necst": ({}, 48),
    "deepjscc": ({"warmup_epochs": 1}, 96),
    "deepjscc-q": ({"warmup_epochs": 1}, 48),
    "jpeg-ldpc": ({"coded_bits": 5832}, 2916),
    "codec-ldpc": ({"codec": "webp"}, 256),
    "label": ({"symbols": 8, "planning_samples": 60}, None),
    "progressive": ({"symbols": 8, "typical_symbols": 4, "planning_samples": 60}, None),
    "analog": ({"block": 4, "blocks": 2, "symbols": 8, "shortest": 2, "planning_samples": 60}, None),
    "hybrid": ({"width": 2, "filters": 2}, 1024),
}


@pytest.fixture(scope="module")
def clothes():
    return fashion_sample().test.read(np.arange(12))


def model_of(scheme, **settings):
    return untrained_model("mnist-paper", overrides={"scheme": {"name": scheme, **settings}})


def link_of(scheme, **settings):
    return Link(model_of(scheme, **settings))


def test_every_built_in_scheme_has_a_case():
    """The last two train no classifier, and have training/test_photo2.py and test_hevc_ldpc.py."""
    assert {*CASES, "hybrid-autoencoder", "hevc-ldpc"} == set(SCHEMES.names()) - set(SCHEMES.added_names())


@pytest.mark.parametrize("scheme", CASES)
def test_it_learns_and_is_charged_its_airtime(scheme, digits, tmp_path):
    settings, symbols = CASES[scheme]
    heads = {"label": "scores"} | dict.fromkeys(["jpeg-ldpc", "codec-ldpc", "hybrid"], "dense")
    head, shape = heads.get(scheme, "embedding"), (16, 16, 3) if scheme == "hybrid" else None
    overrides = SMALL | {
        "data.shape": shape,
        "training.learning_rate": 0.004,
        "scheme": {"name": scheme, **settings},
        "tasks": {"classification": {"head": head}},
    }
    if scheme == "hybrid":  # It encodes each new picture in AV1, several times over for sending.
        overrides["augment.shift"] = 0
    dataset, limit = open_dataset(digits, "mnist", shape), 20 if scheme == "hybrid" else 40
    train(read_recipe("mnist-progressive", overrides), dataset, tmp_path / "model")
    conditions = [Condition(make_channel("awgn", snr_db)) for snr_db in (-30, 12)]
    drowned, clear = evaluate(load_model(tmp_path / "model"), dataset, conditions, limit=limit).points
    assert drowned.accuracy < 0.4 < 0.8 < clear.accuracy
    assert symbols is None or clear.symbols_per_image == symbols
    if scheme != "deepjscc":
        assert clear.power == pytest.approx(1, abs=0.15)


def test_ideal_necst_trains_on_the_flip_rate_of_its_snr():
    flip, erasure = model_of("necst", snr_db=0).scheme.draw_error_rates(torch.zeros(4, 96))
    assert flip.flatten().tolist() == pytest.approx([norm.sf(1)] * 4)
    assert not erasure.any()


def test_mixing_gives_each_flip_rate_an_equal_share():
    flip, _ = model_of("necst", flips=[0.1, 0.3]).scheme.draw_error_rates(torch.zeros(8, 96))
    assert sorted(flip.flatten().tolist()) == pytest.approx([0.1] * 4 + [0.3] * 4)


def test_analog_training_noise_is_that_of_one_axis_of_the_channel():
    settings = model_of("deepjscc", snr_db=[3, 3]).scheme.settings
    torch.manual_seed(0)
    trained, sent = settings.with_noise(torch.zeros(500, 96), 5), torch.zeros(500, 96, dtype=torch.complex64)
    assert trained.var() == pytest.approx(add_noise(sent, 3).real.var().item(), rel=0.03)


def test_quantising_by_axis_has_the_gradient_of_a_softmax_over_all_points():
    qam, pair = Qam(16), torch.tensor([0.2, -0.7], requires_grad=True)
    points = torch.view_as_real(torch.from_numpy(qam.points))
    distances = (pair - points).square().sum(dim=1)
    hard = soft_to_hard(pair, qam, 5)
    torch.testing.assert_close(hard, points[distances.argmin()])
    gradients = [torch.autograd.grad(y.sum(), pair) for y in (hard, (-5 * distances).softmax(0) @ points)]
    torch.testing.assert_close(*gradients)


def test_jpeg_pays_for_whole_codewords_and_falls_off_a_cliff(clothes):
    link = link_of("jpeg-ldpc")
    sent = link.transmit(clothes, 5)
    assert not (sent.lengths % 972).any()
    torch.manual_seed(0)
    clean, good, bad = (link.receive(add_noise(sent.symbols, snr), snr).images for snr in (60, 3, -2))
    assert torch.equal(good, clean)
    assert psnr_db(clean, torch.from_numpy(clothes[..., 0])).min() > 28
    assert (bad == 128).all()


@pytest.mark.parametrize("codec", ["avif", "webp"])
def test_a_codec_turns_snr_into_picture_quality(codec, clothes):
    link, original, quality = link_of("codec-ldpc", codec=codec), torch.from_numpy(clothes[:4, ..., 0]), []
    torch.manual_seed(0)
    for snr_db in (-20, 5, 15):
        sent = link.transmit(original, snr_db, symbols=300)
        assert (sent.symbols.shape, sent.in_range) == ((4, 300), snr_db > 0)
        quality.append(psnr_db(link.receive(add_noise(sent.symbols, snr_db), snr_db).images, original).mean())
    assert quality[0] + 5 < quality[1] < quality[2] - 3


@pytest.mark.parametrize("snr_db", [13, -3])
def test_a_codec_model_of_release_0_2_reads_its_recordings_and_now_loses_few_frames(snr_db, clothes):
    link = semodem.load(FIXTURES / "codec-ldpc-1" / "model.safetensors")
    with np.load(FIXTURES / "codec-ldpc-1" / "recorded.npz") as stored:
        recorded, expected = torch.from_numpy(stored[f"symbols@{snr_db}"]), stored[f"images@{snr_db}"]
    torch.manual_seed(0)
    got = link.receive(add_noise(recorded, snr_db + 3), snr_db + 3, planned_snr_db=snr_db).images
    np.testing.assert_allclose(got, expected, atol=1)

    sent = link.transmit(clothes[:1], snr_db, symbols=recorded.shape[1]).symbols
    clean, *noisy = link.receive(torch.cat([sent, add_noise(sent.repeat(100, 1), snr_db)]), snr_db).images
    assert psnr_db(clean[None], torch.from_numpy(clothes[:1, ..., 0])) > 18
    assert sum(not torch.equal(picture, clean) for picture in noisy) <= 4


def test_two_labels_are_as_safe_as_antipodal_signalling():
    model = untrained_model("mnist-label", classes=2, overrides={"scheme.symbols": 8})
    plan, labels = model.plan(-8, 4, 4), torch.arange(40_000) % 2
    torch.manual_seed(0)
    noisy = add_noise(model.scheme.modulate(labels, plan).symbols, -8)
    guessed = model.scheme.demodulate(noisy, torch.full((len(noisy), 1), -8.0), plan).values.argmax(dim=1)
    assert (guessed != labels).float().mean() == pytest.approx(norm.sf(math.sqrt(8 * 10**-0.8)), abs=0.005)


def test_a_label_needs_classes():
    with pytest.raises(semodem.SemodemError, match="2 to 1024 classes"):
        untrained_model("mnist-label", classes=0)

"""The paper's scheme and its learned rivals beside a network for any size."""

import numpy as np
import pytest
import torch
from photographs import heard, psnr
from PIL import Image
from tiny import untrained_model

import semodem
from semodem.coders import make_request
from semodem.coders.cells.analog import despread
from semodem.coders.cells.bit_planes import COMPANDER_RANGE, from_bits, to_bits
from semodem.coders.cells.gain import receive_gain, send_gain
from semodem.demo.photograph import PHOTOGRAPH
from semodem.modulation.bit_loading import choose_orders, thresholds_db
from semodem.modulation.error_rates import exact_rates
from semodem.modulation.qam import Qam
from semodem.research.model import Model
from semodem.research.schemes import ANY_SIZE_SCHEMES
from semodem.research.tasks import Batch
from semodem.research.user_channel import UserChannel
from semodem.support import tiling

pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
PICTURE = np.array(Image.open(PHOTOGRAPH).reduce(2))[:121, :187]
TINY = {
    "network": {"name": "lapped", "width": 4, "encoder_blocks": 1, "decoder_blocks": 1},
    "data.shape": [32, 32, 3],
    "data.drawn": 0,
    "data.limit": 4,
    "training.epochs": 2,
    "training.batch_size": 32,
    "training.precision": "float32",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photographs")
    (folder / "train").mkdir(), (folder / "test").mkdir()
    for index in range(5):
        Image.fromarray(PICTURE[12 * index :][:64, 20 * index :][:, :96]).save(
            folder / "train" / f"{index}.png"
        )
    Image.fromarray(PICTURE).save(folder / "test" / "whole.png")
    return folder


@pytest.fixture(scope="module")
def links(folder):
    settings = {name: TINY | {"scheme": {"name": name}} for name in ANY_SIZE_SCHEMES.names()}
    return {
        name: semodem.train("photo-bsec", folder, settings=settings[name], progress=False)
        for name in settings
    }


@pytest.mark.parametrize("scheme", ANY_SIZE_SCHEMES.names())
def test_it_trains_sends_an_odd_size_and_is_charged_its_ratio(scheme, links, folder):
    low, high = semodem.evaluate(links[scheme], folder, snr_db=[0, 60], ratio="1/24", progress=False)
    assert low.psnr_db + 2 < high.psnr_db > psnr(PICTURE.mean(axis=(0, 1), keepdims=True), PICTURE) + 5
    assert high.symbols_per_image == PICTURE.size // 24
    assert high.power == pytest.approx(1, abs=0.04)
    assert (high.flip_rate is None) == (scheme == "deepjscc")
    assert bool(low.erasure_rate) == (scheme == "bsec")
    sent = links[scheme].transmit(PICTURE[None], 60, symbols=PICTURE.size // 24)
    assert psnr(heard(links[scheme], sent, 60), PICTURE) == pytest.approx(high.psnr_db, abs=0.02)


def test_the_grid_network_serves_too(folder):
    settings = TINY | {"network": {"name": "grid", "width": 4}}
    link = semodem.train("photo-bsec", folder, settings=settings, progress=False)
    assert heard(link, link.transmit(PICTURE[None], 10), 10).shape == PICTURE.shape


def test_each_bit_has_the_papers_order_and_the_error_rates_of_that(links):
    link, cells = links["bsec"], 8 * 12
    sent = link.transmit(PICTURE[None], 10, symbols=32 * cells)
    orders = choose_orders(thresholds_db(np.linspace(0.001, 0.45, 384), 0.25, (1, 0.6, 0.5)), 10)
    robust = orders.count(4) * cells
    assert sent.bits.shape[1] == robust + 4 * (32 * cells - robust // 2)
    on_points = [np.isin(sent.symbols.numpy(), Qam(order).points).sum() for order in (4, 16)]
    assert on_points == [robust // 2, 32 * cells - robust // 2]

    symbols = sent.symbols.repeat(8, 1)
    noise = torch.randn(symbols.shape, dtype=symbols.dtype, generator=torch.Generator().manual_seed(0))
    got = link.receive(symbols + noise * 0.1**0.5, 10, size=sent.size)
    flips = ((got.bits != sent.bits) & ~got.erased).float()
    assert flips[:, :robust].mean() < 1e-3
    # The earlier half of the bits on 16-QAM have its better protected position.
    halves = [half.mean().item() for half in flips[:, robust:].chunk(2, dim=1)]
    assert halves == pytest.approx(exact_rates(16, 10, 0.25).flip[:2], rel=0.1)


def test_a_values_estimate_is_its_mean_given_the_bits_that_arrived():
    spread, random = np.ones((3, 1), np.float32), np.random.default_rng(0)
    companded = random.uniform(-1, 1, (1, 3, 80_000)).astype(np.float32)
    signs = 1 - 2 * to_bits(COMPANDER_RANGE * np.arctanh(companded), spread).astype(np.float32)
    signs[:, [2, 4]] = 0
    estimates = np.tanh(from_bits(signs, spread)[:, 0] / COMPANDER_RANGE)
    for values, estimate in zip(companded[0], estimates[0], strict=True):
        assert len(levels := np.unique(estimate)) > 1
        assert [values[estimate == level].mean() for level in levels] == pytest.approx(levels, abs=0.015)


@pytest.mark.parametrize("order", [None, 4])
def test_the_gain_arrives(order):
    random = np.random.default_rng(0)
    gains = np.exp(random.uniform(-2, 2, 200))
    noisy = send_gain(gains, 96, order) + random.normal(0, 0.5**0.5, (200, 192)).view(complex)
    assert receive_gain(noisy, np.ones(noisy.shape), order) == pytest.approx(gains, rel=0.035)


def test_spreading_turns_lost_symbols_into_noise_of_the_stated_power():
    random = np.random.default_rng(0)
    values = random.normal(0, 0.5**0.5, (1, 40_000)).view(complex)
    snr = 1e6 * (random.random(values.shape) > 0.2)
    got, sinr = despread(np.where(snr, np.fft.ifft(values, norm="ortho"), 9), snr)
    assert [sinr.item(), 1 / np.mean(np.abs(got - values) ** 2)] == pytest.approx([0.8 / 0.2] * 2, rel=0.05)


def test_tiles_leave_no_seams(monkeypatch):
    model = untrained_model("photo-deepjscc", (32, 32, 3), 0, TINY)
    for kernel in model.parameters():
        kernel += (
            0.3
            * torch.randn(kernel.shape, generator=torch.Generator().manual_seed(0))
            / kernel[0].numel() ** 0.5
        )
    coder, pixels = model.coder(), np.tile(PICTURE[None, :20], (1, 1, 2, 1))
    plan = coder.plan(make_request(20, pixels.shape[1:3]))
    latent = coder.encode(pixels)
    values = coder.demodulate(coder.modulate(latent, plan), np.full((1, 1), 20, np.float32), plan)
    whole = coder.decode(values, plan.size).images
    monkeypatch.setattr(tiling, "TILE_CELLS", 12)
    np.testing.assert_allclose(coder.encode(pixels), latent, atol=1e-4)
    assert np.abs(coder.decode(values, plan.size).images.astype(int) - whole).max() <= 1


@pytest.mark.parametrize("scheme", ["bsec", "deepjscc", "deepjscc-q"])
def test_gradients_reach_the_encoder_and_a_users_equaliser(scheme):
    tap = torch.tensor(0.5 + 0j, requires_grad=True)
    channel = UserChannel(lambda symbols, snr_db: (tap * (symbols + 0.1 * torch.randn_like(symbols)), snr_db))
    model = Model(
        untrained_model("photo-bsec", (32, 32, 3), 0, TINY | {"scheme.name": scheme}).description, channel
    )
    model(Batch(model.prepare(PICTURE[:64, :32].reshape(2, 32, 32, 3).copy()), None), 2.0).backward()
    assert tap.grad.abs() > 0
    assert model.scheme.network.transform.weight.grad.abs().sum() > 0


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"scheme.ratio": "1/6"}, "between min_ratio and max_ratio"),
        ({"scheme.max_ratio": "1/14"}, "a whole number of symbols"),
        ({"scheme.robustness": [0.4, 0.1]}, "must not fall"),
    ],
)
def test_wrong_settings_are_refused(overrides, cause):
    with pytest.raises(semodem.SemodemError, match=cause):
        untrained_model("photo-bsec", (32, 32, 3), 0, TINY | overrides)

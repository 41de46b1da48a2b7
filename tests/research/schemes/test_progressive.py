import numpy as np
import pytest
import torch
from sample_data import make_images
from tiny import untrained_model

import semodem
from semodem.link import Link
from semodem.modulation.quantisation import nearest_level, unit_power_gain
from semodem.phy import Qam
from semodem.research.channels import add_noise

IMAGES, LABELS = make_images(400, seed=5)


@pytest.fixture(scope="module")
def link(progressive_file):
    return semodem.load(progressive_file)


@pytest.fixture(scope="module")
def photo():
    return Link(untrained_model("photo-progressive", (32, 32, 3), 0, {"network.width": 8}))


def accuracy(link, symbols, snr_db):
    noisy = add_noise(symbols, snr_db, torch.Generator().manual_seed(0))
    return (link.receive(noisy, snr_db).labels.numpy() == LABELS).mean()


@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024])
def test_values_go_to_the_nearest_level_and_the_gain_gives_unit_power(order):
    qam, values = Qam(order), torch.randn(3000, 2, generator=torch.Generator().manual_seed(0))
    nearest = qam.levels[(values[..., None] - qam.levels).abs().argmin(dim=-1)]
    torch.testing.assert_close(nearest_level(values, qam), nearest)
    power = 2 * nearest_level(values * unit_power_gain(values, qam), qam).square().mean(dim=0)
    assert power.tolist() == pytest.approx([1, 1], abs=0.003)


@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024])
def test_every_symbol_is_a_standard_point_at_mean_power_1(link, order):
    symbols = link.transmit(IMAGES, 0, symbols=9, modulation=order).symbols
    assert (symbols.shape, symbols.dtype) == ((400, 9), torch.complex64)
    assert (symbols[..., None] - Qam(order).points).abs().amin(dim=-1).max() < 1e-5
    assert symbols.abs().square().mean() == pytest.approx(1, abs=0.08)


def test_a_short_stream_is_a_prefix_of_a_long_one(link, photo):
    assert torch.equal(
        link.transmit(IMAGES, 2, symbols=5).symbols, link.transmit(IMAGES, 2, symbols=16).symbols[:, :5]
    )
    picture = make_images(1, (37, 50, 3))[0]
    short, long = (photo.transmit(picture, 2, symbols=count).symbols for count in (201, 700))
    assert torch.equal(short, long[:, :201])


def test_more_symbols_and_less_noise_help(link):
    stream = link.transmit(IMAGES, 0, symbols=16).symbols
    by_length = [accuracy(link, stream[:, :length], -2) for length in (1, 3, 8, 16)]
    assert np.diff(by_length).min() > 0
    assert accuracy(link, stream, -10) < by_length[-1] < accuracy(link, stream, 10)
    assert accuracy(link, stream, 10) > 0.97


def test_a_lost_symbol_is_the_same_as_one_never_sent(link):
    stream = link.transmit(IMAGES, 0, symbols=10).symbols
    snr_db = torch.tensor([0.0] * 4 + [-300.0] * 6).expand(400, 10)
    torch.testing.assert_close(
        link.receive(stream, snr_db).probabilities, link.receive(stream[:, :4], 0).probabilities
    )


def test_the_receiver_reads_what_training_fed_the_decoder(monkeypatch):
    """Packing into symbols and back must put each value of a partial layer where training put it."""
    model = untrained_model("photo-progressive", (32, 32, 3), 0, {"network.width": 8})
    inputs = model.prepare(make_images(2, (32, 32, 3))[0])
    conditions = torch.full((2, 1, 1), 200.0), torch.full((2, 1, 1), 150 / model.scheme.settings.symbols)
    monkeypatch.setattr(model.scheme, "_draw_conditions", lambda *_: conditions)
    plan = model.plan(200, model.scheme.settings.training_order, 150)
    sent = model.scheme.modulate(model.scheme.encode(inputs), plan).symbols
    values = model.scheme.demodulate(sent, torch.full((2, 1), 200.0), plan).values
    torch.testing.assert_close(model.scheme.decode(values, (32, 32)).picture, model.scheme(inputs, 0).picture)


def test_one_stream_gives_label_picture_and_feature(link):
    got = link.receive(link.transmit(IMAGES[:3], 20).symbols, 20)
    assert got.labels.tolist() == LABELS[:3].tolist()
    assert (got.images.shape, got.images.dtype) == ((3, 28, 28), torch.uint8)
    assert got.features.norm(dim=1).tolist() == pytest.approx([1, 1, 1])


def test_airtime_falls_as_the_channel_improves_and_a_quality_is_reached(link):
    assert link.symbol_count(-8) > link.symbol_count(15)
    modest, ambitious = (link.transmit(IMAGES, 3, quality=aim).symbols for aim in (0.6, 0.9))
    assert modest.shape[1] < ambitious.shape[1]
    assert accuracy(link, ambitious, 3) > 0.87
    with pytest.warns(semodem.SemodemNotice, match="at best"):
        assert link.transmit(IMAGES, -10, quality=0.999).symbols.shape[1] == 16


@pytest.mark.parametrize("size", [(1, 1), (5, 67), (33, 32)])
def test_pictures_of_any_size_come_back_at_it(photo, size):
    sent = photo.transmit(np.zeros((2, *size, 3), np.uint8), 5)
    assert photo.receive(sent.symbols, 5, size=sent.size).images.shape == (2, *size, 3)

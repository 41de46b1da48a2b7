"""The hybrid scheme's parts, against closed forms, brute force and Monte Carlo."""

import numpy as np
import pytest
import torch
from scipy import fft

from semodem.codecs.av1 import Av1Frame
from semodem.coders.photo import header
from semodem.coders.photo.base_layer import Message
from semodem.coders.photo.blocks import OPPONENT_COLOURS, block_transform, learned_basis, to_channels
from semodem.coders.photo.layout import HEADER_WORDS, SymbolLayout
from semodem.coders.photo.power import lmmse
from semodem.coders.photo.preview import POWERS, Preview
from semodem.coders.photo.resampling import SHRINK_STEPS, shrunk
from semodem.coders.photo.superposition import GROUPS, message_bytes, rate_word, water_fill
from semodem.coders.photo.tiles import tiles
from semodem.research.networks.hybrid.blocks import to_pixels
from semodem.support.limits import MAX_SIDE


def noise(random, shape, noise_var):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) * (noise_var / 2) ** 0.5


def test_the_untrained_transform_is_the_dct_of_opponent_colours():
    block = np.random.default_rng(0).standard_normal((1, 3, 8, 8))
    expected = fft.dctn(np.einsum("ac,cyx->ayx", OPPONENT_COLOURS, block[0]), axes=(1, 2), norm="ortho")
    found = block_transform(block, learned_basis(np.zeros((192, 192))))
    np.testing.assert_allclose(found.ravel(), expected.ravel(), atol=1e-12)


def test_the_learned_transform_stays_orthonormal_and_is_the_same_for_tensors():
    rotation = np.random.default_rng(0).standard_normal((192, 192))
    basis = learned_basis(rotation)
    np.testing.assert_allclose(basis @ basis.T, np.eye(192), atol=1e-12)
    np.testing.assert_allclose(learned_basis(torch.from_numpy(rotation)), basis, atol=1e-12)


def test_pixels_go_to_channels_and_back():
    picture = torch.arange(2 * 3 * 8 * 12).view(2, 3, 8, 12)
    assert (
        to_channels(picture, 4)[1, :, 1, 2].tolist()
        == picture[1, :, 4:, 8:].permute(1, 2, 0).ravel().tolist()
    )
    assert torch.equal(to_pixels(to_channels(picture, 4), 4), picture)


def test_lmmse_reaches_the_closed_form_error():
    random, (variance, power, noise_var) = torch.Generator().manual_seed(0), torch.tensor([3.0, 2, 0.5])
    sent, added = (
        torch.randn(2, 200_000, generator=random) * torch.stack([variance, noise_var]).sqrt()[:, None]
    )
    estimates, _ = lmmse(sent * (power / variance).sqrt() + added, variance, power, noise_var)
    assert (estimates - sent).square().mean() == pytest.approx(3 / (1 + 4), rel=0.02)


@pytest.mark.parametrize("mean_power", [0.02, 0.3, 5])
def test_water_filling_beats_every_other_split(mean_power):
    random = np.random.default_rng(0)
    interference = random.exponential(size=GROUPS)
    best = water_fill(interference, mean_power)
    others = 0.9 * best + 0.1 * random.dirichlet(np.ones(GROUPS), 2000) * GROUPS * mean_power
    assert best.mean() == pytest.approx(mean_power)
    assert np.log1p(best / (1 + interference)).sum() > np.log1p(others / (1 + interference)).sum(axis=1).max()


@pytest.mark.parametrize("length", [10, 32, 256])
def test_header_words_decode_at_their_snr_and_not_far_below(length):
    random, book = np.random.default_rng(0), header.codebook(length)

    def errors(snr):
        values, noise_var = random.integers(header.VALUES, size=300), np.full(length, 1 / snr)
        heard = book[values] + noise(random, (300, length), 1 / snr)
        return sum(
            header.posterior(row, noise_var).argmax() != value
            for row, value in zip(heard, values, strict=True)
        )

    assert errors(header.required_snr(length)) == 0
    assert errors(header.required_snr(length) / 8) > 30


@pytest.mark.parametrize("symbols", [64, 1000, 49152])
def test_the_interleaver_is_undone_and_spreads_every_part(symbols):
    layout = SymbolLayout(symbols)
    parts = (
        np.full((HEADER_WORDS, layout.header_word_symbols), 1),
        np.full(layout.preview_symbols, 2),
        3 + np.arange(layout.payload_symbols),
    )
    sent = layout.interleave(*parts)
    for found, expected in zip(layout.deinterleave(sent), parts, strict=True):
        np.testing.assert_array_equal(found, expected)
    assert all({1, 2} <= set(half.real) for half in np.split(sent, 2))


def test_rate_words_waste_about_one_per_cent_at_most():
    for length in range(200, 45_000, 997):
        assert length <= message_bytes(48_000, rate_word(48_000, length)) <= 1.011 * length + 1


def test_a_message_survives_its_padding():
    message = Message(Av1Frame(0b101101, b"\x07\x00\x80"), 63, 2, 5, True, False, 200, 40_000)
    assert Message.from_bits(message.to_bits(40)) == message
    assert Message.from_bits(np.zeros(320, np.uint8)) is None
    assert Message.from_bits(np.ones(320, np.uint8)) is None


def test_the_last_size_is_one_pixel():
    assert shrunk((MAX_SIDE, MAX_SIDE), SHRINK_STEPS - 1) == (1, 1)
    assert [shrunk((512, 768), steps) for steps in range(4)] == [
        (512, 768),
        (427, 640),
        (342, 512),
        (256, 384),
    ]


@pytest.mark.parametrize("lost", [0, 0.4])
def test_the_preview_keeps_a_smooth_picture_even_with_symbols_lost(lost):
    rows, columns = np.mgrid[:90, :200]
    pixels = np.stack([200 + 40 * np.cos(rows / 29), 60 + columns / 3, 0 * rows + 220], 2).astype(np.uint8)
    preview = Preview((90, 200), 200)
    symbols, word = preview.modulate(pixels, power_index=2)
    assert np.mean(np.abs(symbols) ** 2) == pytest.approx(POWERS[2], rel=0.05)
    noise_var = np.where(np.arange(200) < lost * 200, np.inf, 1e-4)
    picture = preview.demodulate(symbols, noise_var, np.eye(header.VALUES)[word])
    assert np.sqrt(np.mean((picture - pixels) ** 2)) < (8 if lost else 1.5)


@pytest.mark.parametrize(("blocks", "side"), [((25, 34), 21), ((1, 500), 4), ((80, 106), 30), ((7, 5), 1)])
def test_tiles_cover_each_block_once_and_read_only_their_margins_twice(blocks, side):
    covered, read = np.zeros(blocks, int), 0
    for tile in tiles(blocks, 2, side):
        covered[tile.read][tile.kept] += 1
        assert covered[tile.place].size <= side**2
        read += covered[tile.read].size
    assert (covered == 1).all()
    assert read <= np.prod([count + 4 * ((count - 1) // side) for count in blocks])

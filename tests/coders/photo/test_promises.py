"""What both models for photographs promise, through the public interface."""

import re

import numpy as np
import pytest
from photographs import SYMBOLS, heard, psnr
from PIL import Image, ImageDraw

from semodem import Link, SemodemError
from semodem.coders import make_request, open_coder
from semodem.coders.photo.budget import Budget
from semodem.research.storage import load_model


@pytest.fixture(scope="module", params=["photo", "photo-2"])
def coder(request):
    return open_coder(request.param)


@pytest.fixture(scope="module")
def link(coder):
    return Link(coder)


@pytest.fixture(scope="module")
def sent(link, photograph):
    return link.transmit(photograph[None], 1, up_to_snr_db=13, symbols=SYMBOLS, effort="fast")


@pytest.fixture(scope="module")
def rival():
    return Link(load_model("photo", {"scheme.digital_only": True}))


def test_every_symbol_is_counted_and_the_power_is_1(sent):
    assert sent.symbols.shape == (1, SYMBOLS)
    assert sent.symbols.abs().square().mean() == pytest.approx(1, abs=1e-5)


def test_the_base_layer_arrives_at_the_planned_snr_whatever_the_noise(link, sent, photograph):
    psnrs = [psnr(heard(link, sent, 1, seed=seed), photograph) for seed in range(10)]
    # More of `photo-2`'s picture is analog, and so varies with the noise.
    assert max(psnrs) - min(psnrs) < {"photo": 0.2, "photo-2": 0.4}[link.name]


def test_a_tenth_of_the_symbols_still_shows_more_than_grey(link, sent, photograph):
    picture = heard(link, sent, 13, lost=slice(0, 6750))
    assert psnr(picture, photograph) > psnr(np.full_like(photograph, 128), photograph) + 1


def test_it_beats_its_own_codec_and_code_at_the_planned_snr(link, rival, photograph):
    ours, theirs = (
        each.transmit(photograph[None], 7, symbols=SYMBOLS, effort="fast") for each in (link, rival)
    )
    assert psnr(heard(link, ours, 7), photograph) > psnr(heard(rival, theirs, 7), photograph) > 27
    assert (heard(rival, theirs, 5, planned_snr_db=7) == 128).all()


@pytest.mark.parametrize("kind", ["noise", "zeros", "huge", "constant"])
def test_symbols_that_nobody_sent_give_a_picture_without_fine_garbage(link, kind):
    noise = np.random.default_rng(0).standard_normal((1, 4000)).view(complex)
    symbols = {"noise": noise, "zeros": 0 * noise, "huge": 1e20 * noise, "constant": 0 * noise + 1}[kind]
    picture = link.receive(symbols, 10, size=(100, 150)).images[0].numpy().astype(int)
    assert picture.shape == (100, 150, 3)
    assert np.abs(np.diff(picture, axis=1)).mean() < 4


@pytest.mark.parametrize("size", [(1, 1), (7, 300), (32, 32), (45, 33)])
def test_any_size(link, photograph, size):
    pixels = np.array(Image.fromarray(photograph).resize(size[::-1]))
    assert psnr(heard(link, link.transmit([Image.fromarray(pixels)], 10, effort="fast"), 10), pixels) > 29


def test_a_large_picture_in_few_symbols_is_shrunk_and_comes_back_at_its_size(link, photograph):
    pixels = np.array(Image.fromarray(photograph).resize((1500, 1000), Image.Resampling.BICUBIC))
    assert psnr(heard(link, link.transmit(pixels[None], 5, symbols=3000, effort="fast"), 5), pixels) > 24


def test_a_preview_is_not_complete(coder, sent):
    noise = np.random.default_rng(0).standard_normal((2, 2 * SYMBOLS)).view(complex) / 2**0.5
    snr_db = np.array([[2], [-3]], np.float32)
    received = (sent.symbols.numpy() + noise * 10 ** (-snr_db / 20)).astype(np.complex64)
    assert coder.receive(received, snr_db, make_request(1, sent.size)).complete.tolist() == [True, False]


@pytest.mark.parametrize("snr_db", [(-12, -12), (-8, 5), (-3, -3), (0, 12), (2, 2), (6, 6), (20, 20)])
def test_every_length_from_the_fewest_up_fits(coder, snr_db):
    fewest = coder.lengths(make_request(snr_db[0], (40, 40), up_to_snr_db=snr_db[1])).fewest
    assert all(
        coder.fits(Budget(symbols, *snr_db)) for symbols in range(fewest, 2 * fewest, 1 + fewest // 150)
    )


def test_magenta_stays_magenta(link):
    pixels = np.full((64, 96, 3), (255, 0, 255), np.uint8)
    assert np.abs(heard(link, link.transmit(pixels[None], 10), 10).astype(int) - pixels).max() <= 2


@pytest.mark.filterwarnings("ignore:Images of another colour mode")
def test_grey_stays_grey(link, photograph):
    grey = np.array(Image.fromarray(photograph).convert("L"))
    picture = heard(link, link.transmit(grey[None], 10, effort="fast"), 10)
    assert (picture == picture[..., :1]).all()
    assert psnr(picture, grey) > 32


def test_a_screenshot_is_about_as_good_as_by_the_codec_alone(link, rival):
    page = Image.new("RGB", (240, 160), "white")
    for row in range(12):
        ImageDraw.Draw(page).text((4, 13 * row), f"CQ CQ de N0CALL, line {row**3} of the log", "navy")
    ours, theirs = (
        psnr(heard(each, each.transmit([page], 10, symbols=6000, effort="fast"), 10), np.array(page))
        for each in (link, rival)
    )
    assert ours > theirs - 0.5


@pytest.mark.parametrize(("snr_db", "symbols"), [(10, 8), (0, 100), (-8, 500)])
def test_too_few_symbols_are_refused_with_a_number_that_works(link, snr_db, symbols):
    pixels = np.random.default_rng(0).integers(256, size=(1, 40, 40, 3), dtype=np.uint8) // 2
    with pytest.raises(SemodemError, match="too few") as refusal:
        link.transmit(pixels, snr_db, symbols=symbols)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    picture = heard(link, link.transmit(pixels, snr_db, symbols=least), snr_db)
    np.testing.assert_allclose(picture.mean(axis=(0, 1)), 64, atol=12)
    with pytest.raises(SemodemError, match="too few"):
        link.transmit(pixels, snr_db, symbols=int(0.9 * least))


def test_a_fixed_modulation_is_refused(link, photograph):
    with pytest.raises(SemodemError, match="own constellation"):
        link.transmit(photograph[None], 10, modulation=16)


@pytest.mark.parametrize(("symbols", "snr_db"), [(24_000, 22), (12_000, 30)])
def test_a_small_picture_on_a_clean_path_is_more_than_a_preview(coder, photograph, symbols, snr_db):
    """Its few analog values fill only the first groups, which the header describes badly."""
    request = make_request(snr_db, (64, 96), symbols=symbols, effort="fast")
    sent = coder.send(photograph[None, :64, :96], request).symbols
    noise = np.random.default_rng(0).standard_normal((1, 2 * symbols)).view(complex)
    received = (sent + noise * (0.5 * 10 ** (-snr_db / 10)) ** 0.5).astype(np.complex64)
    assert coder.receive(received, np.full((1, 1), snr_db, np.float32), request).complete[0]

"""The shipped model `photo`, through the public interface."""

import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageDraw

from semodem import Link, SemodemError
from semodem.coders import make_request
from semodem.coders.photo import analog_layer, base_layer, tiles
from semodem.coders.photo.budget import Budget
from semodem.research.storage import load_model

SYMBOLS = 7500


def psnr(picture, original):
    error = np.atleast_3d(np.asarray(picture, float)) - np.atleast_3d(original)
    return 10 * np.log10(255**2 / max(np.mean(error**2), 1e-6))


def heard(link, sent, snr_db, lost=slice(0), seed=0, **options):
    symbols = sent.symbols.numpy()
    noise = np.random.default_rng(seed).standard_normal((1, 2 * symbols.size)).view(complex)
    received, snrs = (
        symbols + noise * (0.5 * 10 ** (-snr_db / 10)) ** 0.5,
        np.full(symbols.shape, snr_db, float),
    )
    received[:, lost], snrs[:, lost] = 9 + 9j, -300
    return link.receive(received, snrs, size=sent.size, **options).images[0].numpy()


@pytest.fixture(scope="module")
def sent(link, photograph):
    return link.transmit(photograph[None], 1, up_to_snr_db=13, symbols=SYMBOLS, effort="fast")


@pytest.fixture(scope="module")
def rival():
    return Link(load_model("photo", {"scheme.digital_only": True}))


def test_every_symbol_is_counted_and_the_power_is_1(sent):
    assert sent.symbols.shape == (1, SYMBOLS)
    assert sent.symbols.abs().square().mean() == pytest.approx(1, abs=1e-5)


def test_the_picture_improves_with_every_step_of_snr(link, sent, photograph):
    psnrs = [psnr(heard(link, sent, snr_db), photograph) for snr_db in (-12, -5, -1, 1, 4, 7, 13, 25)]
    assert np.all(np.diff(psnrs) > 0.1)
    assert psnrs[1] > psnr(photograph.mean(axis=(0, 1)) + 0 * photograph, photograph) + 2
    assert psnrs[6] > psnrs[3] + 1.5


def test_the_base_layer_arrives_at_the_planned_snr_whatever_the_noise(link, sent, photograph):
    psnrs = [psnr(heard(link, sent, 1, seed=seed), photograph) for seed in range(10)]
    assert max(psnrs) - min(psnrs) < 0.2


def test_a_lost_fifth_costs_at_most_a_fifth_of_what_the_analog_layer_gives(
    link, sent, photograph, monkeypatch
):
    def error(lost):
        return 10 ** (-psnr(heard(link, sent, 7, lost), photograph) / 10)

    whole, cuts = error(slice(0)), [error(slice(start, start + 1500)) for start in (0, 3000, 6000)]
    monkeypatch.setattr(analog_layer, "lmmse", lambda received, *_: (0 * received, 0 * received))
    assert whole < min(cuts) <= max(cuts) < 0.8 * whole + 0.2 * error(slice(0))


def test_a_tenth_of_the_symbols_still_shows_more_than_grey(link, sent, photograph):
    picture = heard(link, sent, 13, lost=slice(0, 6750))
    assert psnr(picture, photograph) > psnr(np.full_like(photograph, 128), photograph) + 1


def test_it_beats_its_own_codec_and_code_at_the_planned_snr(link, rival, photograph):
    ours, theirs = (
        each.transmit(photograph[None], 7, symbols=SYMBOLS, effort="fast") for each in (link, rival)
    )
    assert psnr(heard(link, ours, 7), photograph) > psnr(heard(rival, theirs, 7), photograph) > 27
    assert (heard(rival, theirs, 5, planned_snr_db=7) == 128).all()


def test_damaged_bits_never_reach_the_av1_decoder(link, sent, monkeypatch):
    frames, decode = [], base_layer.decode_frame
    monkeypatch.setattr(base_layer, "decode_frame", lambda *given: frames.append(given[0]) or decode(*given))
    for seed, snr_db in enumerate(np.linspace(-1, 1, 9)):
        heard(link, sent, snr_db, seed=seed)
    assert 0 < len(frames) < 9
    assert len(set(frames)) == 1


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


def test_tiles_leave_no_seams(link, sent, monkeypatch):
    whole = heard(link, sent, 7).astype(int)
    monkeypatch.setattr(tiles, "TILE_BLOCKS", 9)
    assert np.abs(heard(link, sent, 7) - whole).max() <= 1


def test_a_large_picture_in_few_symbols_is_shrunk_and_comes_back_at_its_size(link, photograph):
    pixels = np.array(Image.fromarray(photograph).resize((1500, 1000), Image.Resampling.BICUBIC))
    assert psnr(heard(link, link.transmit(pixels[None], 5, symbols=3000, effort="fast"), 5), pixels) > 24


def test_a_preview_is_not_complete(coder, sent):
    noise = np.random.default_rng(0).standard_normal((2, 2 * SYMBOLS)).view(complex) / 2**0.5
    snr_db = np.array([[2], [-3]], np.float32)
    received = (sent.symbols.numpy() + noise * 10 ** (-snr_db / 20)).astype(np.complex64)
    assert coder.receive(received, snr_db, make_request(1, sent.size)).complete.tolist() == [True, False]


def test_a_header_names_no_more_pixels_than_the_symbols_can_fill(coder, photograph):
    pixels = np.array(Image.fromarray(photograph).resize((1500, 1000), Image.Resampling.BICUBIC))
    plain = make_request(5, (1000, 1500), symbols=3000, effort="fast")
    coded = coder.send(pixels[None], replace(plain, may_shrink=True))
    assert coded.size == (667, 1000)
    assert (
        coder.coded_size(plain)
        == coder.coded_size(replace(plain, symbols=100_000, may_shrink=True))
        == (1000, 1500)
    )
    (small,) = coder.receive(coded.symbols, np.full((1, 1), 5), make_request(5, coded.size)).images
    assert psnr(Image.fromarray(small).resize((1500, 1000), Image.Resampling.LANCZOS), pixels) > 24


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

"""What is particular to the shipped model `photo`."""

from dataclasses import replace

import numpy as np
import pytest
from photographs import SYMBOLS, heard, psnr
from PIL import Image

from semodem.coders import make_request
from semodem.coders.photo import analog_layer, base_layer, tiles


@pytest.fixture(scope="module")
def sent(link, photograph):
    return link.transmit(photograph[None], 1, up_to_snr_db=13, symbols=SYMBOLS, effort="fast")


def test_the_picture_improves_with_every_step_of_snr(link, sent, photograph):
    psnrs = [psnr(heard(link, sent, snr_db), photograph) for snr_db in (-12, -5, -1, 1, 4, 7, 13, 25)]
    assert np.all(np.diff(psnrs) > 0.1)
    assert psnrs[1] > psnr(photograph.mean(axis=(0, 1)) + 0 * photograph, photograph) + 2
    assert psnrs[6] > psnrs[3] + 1.5


def test_a_lost_fifth_costs_at_most_a_fifth_of_what_the_analog_layer_gives(
    link, sent, photograph, monkeypatch
):
    def error(lost):
        return 10 ** (-psnr(heard(link, sent, 7, lost), photograph) / 10)

    whole, cuts = error(slice(0)), [error(slice(start, start + 1500)) for start in (0, 3000, 6000)]
    monkeypatch.setattr(analog_layer, "lmmse", lambda received, *_: (0 * received, 0 * received))
    assert whole < min(cuts) <= max(cuts) < 0.8 * whole + 0.2 * error(slice(0))


def test_damaged_bits_never_reach_the_av1_decoder(link, sent, monkeypatch):
    frames, decode = [], base_layer.decode_frame
    monkeypatch.setattr(base_layer, "decode_frame", lambda *given: frames.append(given[0]) or decode(*given))
    for seed, snr_db in enumerate(np.linspace(-1, 1, 9)):
        heard(link, sent, snr_db, seed=seed)
    assert 0 < len(frames) < 9
    assert len(set(frames)) == 1


def test_tiles_leave_no_seams(link, sent, monkeypatch):
    whole = heard(link, sent, 7).astype(int)
    monkeypatch.setattr(tiles, "TILE_BLOCKS", 9)
    assert np.abs(heard(link, sent, 7) - whole).max() <= 1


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

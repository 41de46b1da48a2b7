"""The shipped models `photo-bsec` and `photo-deepjscc`, as the core runs them."""

import numpy as np
import pytest
from photographs import psnr
from PIL import Image

import semodem
from semodem.coders import make_request, open_coder
from semodem.demo.photograph import PHOTOGRAPH

PICTURE = np.array(Image.open(PHOTOGRAPH).convert("RGB"))[100:237, 200:403]


@pytest.fixture(scope="module", params=["photo-bsec", "photo-deepjscc"])
def coder(request):
    return open_coder(request.param)


def quality(coder, snr_db, samples_per_symbol):
    request = make_request(snr_db, PICTURE.shape[:2], symbols=PICTURE.size // samples_per_symbol)
    symbols = coder.send(PICTURE[None], request).symbols
    assert np.mean(np.abs(symbols) ** 2) == pytest.approx(1, abs=0.04)
    noise = np.random.default_rng(0).normal(0, (10 ** (-snr_db / 10) / 2) ** 0.5, (1, 2 * symbols.size))
    heard = (symbols + noise.view(complex)).astype(np.complex64)
    return psnr(coder.receive(heard, np.full((1, 1), snr_db, np.float32), request).images[0], PICTURE)


def test_more_symbols_and_a_higher_snr_each_help(coder):
    faint, short, usual, long = (quality(coder, *case) for case in ((0, 24), (10, 48), (10, 24), (10, 12)))
    assert max(faint, short) + 0.5 < usual < long - 0.5
    assert usual > 26


@pytest.mark.parametrize("picture", [PICTURE[..., 1], PICTURE[:1, :70], np.zeros((33, 17, 3), np.uint8)])
def test_a_modem_carries_grey_thin_and_flat_pictures(coder, picture):
    modem = semodem.Modem(coder)
    (got,) = modem.demodulate(modem.modulate([picture], 15))
    assert got.image.shape[:2] == picture.shape[:2]
    assert psnr(got.image, picture) > 25


def test_a_modem_shrinks_a_picture_that_has_too_few_symbols(coder):
    modem, large = semodem.Modem(coder), PICTURE.repeat(8, 0).repeat(8, 1)
    with pytest.warns(semodem.SemodemNotice, match="is shrunk to"):
        (got,) = modem.demodulate(modem.modulate([large], 15, symbols=3000))
    assert got.complete
    assert psnr(got.image, large) > 24

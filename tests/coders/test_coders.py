import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
import torch
from PIL import Image
from sample_data import make_images
from tiny import untrained_model

import semodem
from semodem.coders import make_request, open_coder
from semodem.coders.analog import combined
from semodem.models.runtime import OnnxNetwork
from semodem.support import tiling
from semodem.support.catalogue import shipped_models

WITHOUT_PYTORCH = """
import sys
sys.modules["torch"] = None
import numpy as np
from semodem import SemodemError
from semodem.cli.info import info
from semodem.cli.models import models
from semodem.coders import make_request, open_coder
from semodem.support.catalogue import shipped_models
models()
for name in shipped_models():
    info(name)
    coder = open_coder(name)
    request = make_request(10, coder.image_shape[:2], effort="fast")
    try:
        symbols = coder.send(np.full((1, *coder.image_shape), 99, np.uint8), request).symbols
    except SemodemError as error:
        assert name.startswith("features") and "[pretrained]" in str(error), error
        symbols = np.ones((1, coder.length(request)), np.complex64)
    assert symbols.shape == (1, coder.length(request))
    assert coder.receive(symbols, np.full((1, 1), 10, np.float32), request).complete.all(), name
"""


def coffee(width, height):
    with Image.open(files("semodem.demo") / "assets" / "coffee.png") as picture:
        return np.array(picture.convert("RGB").resize((width, height), Image.Resampling.LANCZOS))[None]


def at(snr_db, symbols):
    return np.full(symbols.shape, snr_db, np.float32)


def psnr_db(found, expected):
    return 10 * np.log10(255**2 / np.mean((found.astype(float) - expected) ** 2))


def test_every_shipped_model_works_without_pytorch():
    outcome = subprocess.run([sys.executable, "-c", WITHOUT_PYTORCH], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr
    assert outcome.stdout.count("\nSymbols") == len(shipped_models())


def test_a_copy_of_a_shipped_model_needs_no_export(tmp_path):
    copy = shutil.copy(shipped_models()["mnist-paper"], tmp_path / "copy.safetensors")
    assert isinstance(open_coder(copy).model.networks["decoder"], OnnxNetwork)


def test_tiles_leave_no_seams(monkeypatch):
    coder, pixels, request = open_coder("photo-progressive"), coffee(101, 58), make_request(20, (58, 101))
    whole = coder.encode(pixels), coder.send(pixels, request).symbols
    expected = coder.receive(whole[1], at(20, whole[1]), request).images
    monkeypatch.setattr(tiling, "TILE_CELLS", 7)
    np.testing.assert_allclose(coder.encode(pixels), whole[0], atol=1e-4)
    found = coder.receive(whole[1], at(20, whole[1]), request).images
    np.testing.assert_allclose(found.astype(int), expected, atol=1)
    assert psnr_db(found, pixels) > 25


def test_a_picture_with_more_cells_than_symbols_is_shrunk_and_arrives_whole():
    coder, request = open_coder("photo-progressive"), make_request(10, (256, 384), symbols=4000)
    with pytest.warns(semodem.SemodemNotice, match="384 x 256 is shrunk to 304 x 204"):
        coded = coder.send(coffee(384, 256), request)
    assert (coded.symbols.shape, coded.size) == ((1, 4000), coder.coded_size(request))
    got = coder.receive(coded.symbols, at(10, coded.symbols), replace(request, size=coded.size))
    assert got.complete.all()
    bottom = coffee(304, 204)[:, -60:]
    assert psnr_db(got.images[:, -60:], bottom) > psnr_db(np.array(128), bottom) + 8


@pytest.mark.parametrize("size", [(256, 384), (5, 601), (900, 3), (33, 33)])
def test_no_length_or_quality_leaves_a_cell_without_a_symbol(size):
    coder = open_coder("photo-progressive")
    for symbols in (1, 2, 3, 7, 50, 80, 81, 150, 151, 6143, 6144):
        shrunk = coder.coded_size(make_request(0, size, symbols=symbols))
        assert np.prod(coder.cells(shrunk)) <= symbols
        assert (shrunk == size) == (np.prod(coder.cells(size)) <= symbols)
        assert shrunk == size or symbols <= coder.longest(shrunk)
    assert coder.length(make_request(0, size, quality=1)) == np.prod(coder.cells(size))


def test_a_prefix_that_leaves_grey_cells_is_not_complete():
    link, pixels = semodem.load("photo-progressive"), coffee(40, 40)
    symbols = link.transmit(pixels, 10, symbols=300).symbols
    assert [bool(link.receive(symbols[:, :n], 10, size=(40, 40)).complete) for n in (99, 100)] == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    "name", ["mnist-paper", "mnist-progressive", "photo", "mnist-label", "bsc", "necst", "deepjscc",
             "deepjscc-q", "jpeg-ldpc", "codec-ldpc", "features"]
)  # fmt: skip
def test_the_value_of_an_erased_symbol_does_not_matter(name):
    if name in shipped_models():
        link = semodem.load(name)
    elif name == "mnist-label":
        link = semodem.Link(untrained_model(name, overrides={"network.width": 4}))
    else:
        link = semodem.Link(untrained_model("mnist-paper", overrides={"scheme": {"name": name}}))
    if name == "features":
        symbols = torch.randn(1, 300, dtype=torch.complex64, generator=torch.Generator().manual_seed(0))
    else:
        symbols = link.transmit(make_images(1, link.image_shape)[0], 5, effort="fast").symbols
    snr_db, other = torch.full(symbols.shape, 5.0), symbols.clone()
    snr_db[:, ::7], other[:, ::7] = -300, -9 * symbols[:, ::7] + 3j
    first, second = (link.receive(each, snr_db, size=link.image_shape[:2]) for each in (symbols, other))
    for output in ("images", "probabilities", "features"):
        torch.testing.assert_close(getattr(first, output), getattr(second, output), rtol=0, atol=1e-6)


@pytest.mark.parametrize("snr_db", [-5, 2, 20])
def test_exactly_the_bits_of_an_erased_symbol_are_erasures(snr_db):
    """Negating an inner or outer symbol flips some of its bits, and none of another symbol."""
    coder = open_coder("mnist-paper")
    plan, latent = coder.plan(make_request(snr_db, (28, 28))), np.random.default_rng(0).random((1, 96))
    symbols, times_erased = coder.modulate(latent, plan), 0
    for place in range(plan.symbols):
        snr, negated = at(snr_db, symbols), symbols.copy()
        snr[0, place], negated[0, place] = -300, -symbols[0, place]
        erased = coder.demodulate(symbols, snr, plan) == 0.5
        flipped = coder.demodulate(negated, at(snr_db, symbols), plan) != (latent > 0.5)
        assert flipped.any()
        assert erased[flipped].all()
        times_erased += erased
    assert (times_erased == 1).all()


def test_copies_combine_to_the_mmse_estimate():
    noisy = np.array([1.0, -2.0, 3.0, 4.0]).reshape(1, 2, 1, 2)
    found = combined(noisy, np.array([1.0, 3.0]).reshape(1, 2, 1, 1))
    np.testing.assert_allclose(found[0], [2**0.5 * np.array([10, 10]) / 5, [0.8, 0.8]])


def test_received_tells_the_plan_the_model_and_what_is_missing():
    link = semodem.load("mnist-paper")
    symbols = link.transmit(make_images(2, (28, 28, 1))[0], 8).symbols
    got = link.receive(symbols, [2, -300], planned_snr_db=8)
    assert (got.complete.tolist(), got.planned_snr_db.tolist()) == ([True, False], [8, 8])
    assert got.model == ("mnist-paper", "mnist-paper")


def test_a_codec_that_shows_its_stand_in_is_not_complete():
    link = semodem.Link(untrained_model("mnist-paper", overrides={"scheme": {"name": "codec-ldpc"}}))
    symbols = link.transmit(make_images(2, (28, 28, 1))[0], 15).symbols
    snr_db = torch.full(symbols.shape, 15.0)
    snr_db[1, 1:] = -300
    assert link.receive(symbols, snr_db).complete.tolist() == [True, False]


@pytest.mark.parametrize("name", ["photo", "photo-progressive"])
def test_a_picture_of_any_size_is_not_received_without_its_size(name):
    with pytest.raises(semodem.SemodemError, match=r"size=sent\.size"):
        semodem.load(name).receive(np.ones(380, np.complex64), 5)

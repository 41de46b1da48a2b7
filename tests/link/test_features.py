"""The shipped search models. A random linear map stands in for their backbone, so nothing is downloaded."""

import sys

import numpy as np
import pytest
import torch
from sample_data import write_image
from torch.nn import functional

import semodem
from semodem.gallery.prefix import PrefixLength
from semodem.research.networks.backbone import load_backbone

RANDOM = np.random.RandomState(0)
IMAGES = [
    RANDOM.randint(256, size=shape, dtype=np.uint8) for shape in [(9, 7, 3), (30, 200, 3), (1, 1), (6, 6)]
]
WEIGHTS = torch.from_numpy(RANDOM.randn(108, 384)).float()


class StandIn:
    def features(self, scaled, patch_mean):
        return functional.adaptive_avg_pool2d(scaled, 6).flatten(1) @ WEIGHTS + patch_mean


@pytest.fixture
def link(monkeypatch):
    monkeypatch.setattr("semodem.research.model.load_backbone", lambda name, pin: StandIn())
    return semodem.load("features")


@pytest.mark.usefixtures("link")
@pytest.mark.parametrize(
    ("name", "fingerprint", "sent"),
    [
        ("features", 0x75E13AE1, [0.96 + 0.71j, 0.21 + 0.83j, 0.48 + 0.31j]),
        ("features-224", 0x2B009A2A, [-1.06 - 0.12j, 0.12 - 0.39j, -0.41 + 0.06j]),
    ],
)
def test_the_weights_and_what_they_send_never_change(name, fingerprint, sent):
    link = semodem.load(name)
    assert link.fingerprint == fingerprint
    assert [link.symbol_count(snr_db) for snr_db in (-10, 0, 10, 20)] == [448, 448, 256, 192]
    symbols = link.transmit(IMAGES[:1], 0, symbols=200).symbols
    np.testing.assert_allclose(symbols[0, [0, 70, 199]], sent, atol=0.02)


def test_any_prefix_decodes_and_a_longer_one_is_better(link):
    sent = link.transmit(IMAGES, 0, symbols=512).symbols
    heard = sent + torch.randn(sent.shape, dtype=sent.dtype, generator=torch.Generator().manual_seed(0))
    own = link.embed(IMAGES)
    similarities = [
        float((link.receive(heard[:, :count], 0).features * own).sum(dim=1).mean())
        for count in (1, 20, 64, 150, 512)
    ]
    assert similarities == sorted(similarities)
    assert (link.receive(sent, 300).features * own).sum(dim=1).min() > 0.85


@pytest.mark.parametrize("waveform", ["single-carrier", "ofdm", "ssb", "room"])
def test_images_of_any_size_are_found_again_on_every_waveform(link, waveform):
    modem = semodem.Modem(link, waveform)
    received = modem.demodulate(modem.modulate(IMAGES, snr_db=10, symbols=64))
    similarities = np.stack([got.features for got in received]) @ link.embed(IMAGES).numpy().T
    assert similarities.argmax(axis=1).tolist() == [0, 1, 2, 3]
    assert [(got.label, got.image) for got in received] == [(None, None)] * 4


@pytest.fixture
def folder(tmp_path):
    """Forty pictures, each in a class of its own."""
    for number, image in enumerate(np.random.RandomState(1).randint(256, size=(40, 6, 6, 3), dtype=np.uint8)):
        write_image(tmp_path / "gallery" / f"{number:02}" / "a.png", image)
    return tmp_path / "gallery"


def test_a_gallery_is_compared_by_what_a_short_stream_carries(link, folder):
    """Without noise, a picture must then match itself exactly, however few symbols were sent."""
    with pytest.warns(semodem.SemodemNotice, match="without a confidence"):
        gallery = semodem.Gallery(folder, link)
    files = sorted(folder.rglob("*.png"))
    got = gallery.link.receive(link.transmit(files, 0, symbols=4).symbols, 300)
    best = [gallery.search(features, symbols=4)[0] for features in got.features]
    assert [match.file for match in best] == files
    assert [match.similarity for match in best] == pytest.approx([1] * 40, abs=1e-4)
    assert got.labels.tolist() == list(range(40))
    assert [gallery.search(features)[0] for features in got.features] == best
    assert (got.features @ gallery.features.T).argmax(dim=1).tolist() != list(range(40))
    with pytest.raises(semodem.SemodemError, match="at most 512 symbols"):
        gallery.search(got.features[0], symbols=513)


def test_features_tell_the_length_of_their_stream(link):
    length_of = PrefixLength(link.coder)
    for symbols, told in ((1, 1), (16, 16), (37, 37), (128, 128), (190, 190), (192, None), (400, None)):
        sent = link.transmit(IMAGES, -5, symbols=symbols).symbols.numpy()
        noise = np.random.default_rng(0).normal(0, 1.3, (*sent.shape, 2)) @ [1, 1j]
        assert {length_of(row) for row in link.receive(sent + noise, -5).features.numpy()} == {told}
    assert {length_of(row) for row in link.embed(IMAGES).numpy()} == {None}


def test_receive_searches_with_the_length_of_each_stream(cli, link, folder, tmp_path):
    recording = tmp_path / "sent.cf32"
    assert cli("send", "features", folder / "07", "--snr=20", "--symbols=8", "--out", recording).status == 0
    (image,) = semodem.Modem(link).demodulate(np.fromfile(recording, np.complex64))
    assert image.symbols == 8
    assert "a.png 1.00" in cli("receive", "features", recording, "--gallery", folder).out


def test_a_similarity_to_reach_sets_the_length(link):
    short, long = (link.transmit(IMAGES, 0, quality=quality).symbols.shape[1] for quality in (0.4, 0.7))
    assert short < long
    with pytest.raises(semodem.SemodemError, match="similarity to reach, from 0 to 1"):
        link.transmit(IMAGES, 0, quality=30)


def test_without_the_extra_only_sending_is_refused(cli, tmp_path, monkeypatch):
    command = ["send", "features", write_image(tmp_path / "a.png", IMAGES[0]), "--snr=0", "--out"]
    with monkeypatch.context() as patch:
        patch.setattr("semodem.research.model.load_backbone", lambda name, pin: StandIn())
        assert cli(*command, tmp_path / "sent.cf32").status == 0
    load_backbone.cache_clear()
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert cli("receive", "features", tmp_path / "sent.cf32").status == 0
    assert "facebook/dinov2-small" in cli("info", "features").out
    refusal = cli(*command, tmp_path / "again.cf32")
    assert (refusal.status, "'pretrained' extra" in refusal.err) == (2, True)

import json
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
from export_1_sender import Sender
from tiny import untrained_model

import semodem
from semodem.modulation.scrambling import sequence
from semodem.research.channels import add_noise
from semodem.research.export.folder import export_folder
from semodem.research.model import Model
from semodem.research.storage import save_model


def pictures(count, shape, seed=0):
    """Of unlike brightness, so that even an untrained encoder tells them apart."""
    generator = np.random.default_rng(seed)
    return (generator.random((count, *shape)) * generator.uniform(0, 255, (count, 1, 1, 1))).astype(np.uint8)


def with_measured_tables(model, inputs):
    """Move every table off its initial value, as training does, so that a forgotten one shows."""
    scheme = model.scheme
    if scheme.has_plan_table:
        scheme.norm.momentum = 1
        scheme.norm.train()
        scheme.encode(inputs)
        scheme.norm.eval()
        scheme.table.orders.copy_(torch.tensor([4, 4, 16, 16, 16, 64, 64, 64, 256, 256, 256, 1024, 1024]))
        scheme.table.quality.mul_(torch.linspace(1, 6, 13)[:, None]).clamp_(max=1)
    scheme.calibrate([(inputs, None)])
    return model


def exported(folder, recipe, shape, overrides):
    model = untrained_model(recipe, shape, overrides=overrides)
    with_measured_tables(model, model.prepare(pictures(64, shape, seed=1)))
    export_folder(model, folder, folder / "model.safetensors")
    return model, folder


def decode(folder, values):
    session = onnxruntime.InferenceSession(folder / "decoder.onnx")
    names = [output.name for output in session.get_outputs()]
    return dict(zip(names, session.run(None, {"values": values}), strict=True))


def documented_values(folder, noisy, snr_db, channels, cells):
    """The decoder's input for the mapping `levels`, as the guide describes it."""
    count, reliability = len(noisy), 1 / (1 + 10 ** (-snr_db / 10))
    axes = noisy.numpy().view(np.float32)
    values = np.zeros((count, 2, channels * np.prod(cells)), np.float32)
    signs = 1 - 2 * Sender(folder).scrambler(axes.shape[1])
    values[:, 0, : axes.shape[1]] = 2**0.5 * reliability * axes * signs
    values[:, 1, : axes.shape[1]] = reliability
    return values.reshape(count, 2, channels // 2, -1, 2).swapaxes(3, 4).reshape(count, 2, channels, *cells)


def through_noise(sent, snr_db):
    return add_noise(sent.symbols, snr_db, torch.Generator().manual_seed(0))


def assert_same_pictures(ours, theirs):
    assert ours.dtype == np.uint8
    assert ours.shape == theirs.shape
    assert np.abs(ours.astype(int) - theirs.numpy()).max() <= 1


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("paper"), "mnist-paper", (12, 12, 1), {"network.hidden": [32]})


@pytest.fixture(scope="module")
def progressive(tmp_path_factory):
    overrides = {"network.width": 4, "network.hidden": 32}
    return exported(
        tmp_path_factory.mktemp("progressive"), "fashion-mnist-progressive", (28, 28, 1), overrides
    )


@pytest.fixture(scope="module")
def photo(tmp_path_factory):
    overrides = {"network.width": 8, "network.encoder_blocks": 0, "network.decoder_blocks": 1}
    return exported(tmp_path_factory.mktemp("photo"), "photo-progressive", (32, 32, 3), overrides)


def test_a_paper_model_gives_the_same_bits_symbols_and_labels(paper):
    model, folder = paper
    link, sender, pixels = semodem.Link(model), Sender(folder), pictures(7, (12, 12, 1))
    (latent,) = sender.encoder.run(None, {"pixels": pixels})
    assert np.array_equal(latent > 0.5, model.scheme.encode(model.prepare(pixels)) > 0.5)
    edge = int(model.scheme.thresholds_centi_db[40, 1]) / 100
    for snr_db in (-30, -4, edge - 0.01, edge, 0, 4, 20):
        sent = link.transmit(pixels, snr_db)
        np.testing.assert_allclose(sender.transmit(pixels, snr_db), sent.symbols, atol=1e-6)
    noisy = through_noise(link.transmit(pixels, 0), 0)
    values = model.scheme.demodulate(noisy, torch.zeros(7, 1), model.plan(0)).values
    ours, theirs = decode(folder, values.numpy()), link.receive(noisy, 0)
    assert np.array_equal(ours["labels"], theirs.labels)
    np.testing.assert_allclose(ours["probabilities"], theirs.probabilities, atol=1e-6)
    assert_same_pictures(ours["images"][..., 0], theirs.images)


@pytest.mark.parametrize(
    ("snr_db", "symbols"), [(-40, None), (-10, 1), (-5.37, None), (0, 12), (3, None), (9, 64), (40, None)]
)
def test_a_progressive_model_gives_the_same_symbols_and_labels(progressive, snr_db, symbols):
    model, folder = progressive
    link, pixels = semodem.Link(model), pictures(3, (28, 28, 1))
    sent = link.transmit(pixels, snr_db, symbols=symbols)
    ours = Sender(folder).transmit(pixels, snr_db, symbols)
    np.testing.assert_allclose(ours, sent.symbols, atol=1e-6)
    noisy = through_noise(sent, snr_db)
    values = documented_values(folder, noisy, snr_db, model.scheme.network.channels, (1,))
    ours, theirs = decode(folder, values), link.receive(noisy, snr_db)
    assert np.array_equal(ours["labels"], theirs.labels)
    np.testing.assert_allclose(ours["probabilities"], theirs.probabilities, atol=1e-5)
    np.testing.assert_allclose(ours["features"], theirs.features, atol=1e-5)
    assert_same_pictures(ours["images"][..., 0], theirs.images)


@pytest.mark.parametrize(
    ("size", "snr_db", "symbols"),
    [((37, 22), 0, None), ((16, 8), 15, 11), ((1, 1), 5, None), ((5, 601), -6, 400)],
)
def test_a_photo_model_takes_any_size(photo, size, snr_db, symbols):
    model, folder = photo
    link, sender, pixels = semodem.Link(model), Sender(folder), pictures(1, (*size, 3))
    sent = link.transmit(pixels, snr_db, symbols=symbols)
    np.testing.assert_allclose(sender.transmit(pixels, snr_db, symbols), sent.symbols, atol=1e-6)
    noisy, cells = through_noise(sent, snr_db), [-(-side // sender.link["cell_pixels"]) for side in size]
    ours = decode(folder, documented_values(folder, noisy, snr_db, model.scheme.network.channels, cells))
    assert_same_pictures(
        ours["images"][:, : size[0], : size[1]], link.receive(noisy, snr_db, size=size).images
    )


@pytest.mark.parametrize("order", [4, 64])
def test_a_scheme_of_one_fixed_order_keeps_it(tmp_path, order):
    overrides = {"scheme": {"name": "necst", "bits": 20, "order": order}, "network.hidden": [8]}
    model, folder = exported(tmp_path, "mnist-paper", (12, 12, 1), overrides)
    pixels = pictures(3, (12, 12, 1))
    for snr_db in (-20, 20):
        theirs = semodem.Link(model).transmit(pixels, snr_db).symbols
        np.testing.assert_allclose(Sender(folder).transmit(pixels, snr_db), theirs, atol=1e-6)


def test_the_tables_name_the_model_and_its_scrambler(paper):
    model, folder = paper
    sender = Sender(folder)
    assert sender.link["classes"] == list(model.description.classes)
    assert sender.link["fingerprint"] == semodem.Link(model).fingerprint
    assert np.array_equal(sender.scrambler(5000), sequence(5000))


def test_the_graphs_hold_no_path_of_the_exporting_machine(photo):
    for name in ("encoder.onnx", "decoder.onnx"):
        assert str(Path(semodem.__file__).parent).encode() not in (photo[1] / name).read_bytes()


def test_a_backbone_model_is_exported_from_its_features(cli, tmp_path):
    description = untrained_model("mnist-progressive", (32, 32, 3)).description
    recipe = description.recipe | {
        "data": {"backbone": "a/backbone", "shape": [32, 32, 3]},
        "network": {"name": "features", "hidden": 8},
        "tasks": {"classification": {"head": "embedding"}},
        "augment": {},
    }
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        model = Model(description.model_copy(update={"recipe": recipe, "features": 24})).eval()
        features = torch.randn(5, 24)
    save_model(with_measured_tables(model.requires_grad_(False), features), tmp_path / "model.safetensors")
    outcome = cli("export", tmp_path / "model.safetensors", "--out", tmp_path / "out")
    assert outcome.status == 0, outcome.err
    assert "starts from the features of a/backbone" in outcome.err
    assert all(name in outcome.out for name in ("encoder.onnx", "decoder.onnx", "link.json"))
    assert json.loads((tmp_path / "out" / "link.json").read_text())["backbone"]["name"] == "a/backbone"
    theirs = model.scheme.modulate(model.scheme.encode(features), model.plan(0, symbols=12)).symbols
    ours = Sender(tmp_path / "out").transmit(features.numpy(), 0, 12)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_a_codec_is_refused(cli, tmp_path):
    model = untrained_model("mnist-paper", overrides={"scheme": {"name": "jpeg-ldpc"}})
    save_model(model, tmp_path / "model.safetensors")
    outcome = cli("export", tmp_path / "model.safetensors", "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "cannot be exported: its scheme 'jpeg-ldpc'" in outcome.err
    assert not list((tmp_path / "out").iterdir())


def test_a_missing_extra_is_named(cli, tmp_path, paper, monkeypatch):
    save_model(paper[0], tmp_path / "model.safetensors")
    monkeypatch.setitem(sys.modules, "onnxscript", None)
    outcome = cli("export", tmp_path / "model.safetensors", "--out", tmp_path)
    assert outcome.status == 2
    assert "'onnx' extra" in outcome.err


def test_the_model_is_never_overwritten(cli, tmp_path, paper):
    save_model(paper[0], tmp_path / "decoder.onnx")
    before = (tmp_path / "decoder.onnx").read_bytes()
    outcome = cli("export", tmp_path / "decoder.onnx", "--out", tmp_path)
    assert outcome.status == 2
    assert "also an input" in outcome.err
    assert (tmp_path / "decoder.onnx").read_bytes() == before

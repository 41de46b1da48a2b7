"""`semodem.train` and `semodem.evaluate`: their data, their extensions, and the examples."""

import json
import math
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import pytorch_msssim
import torch
from PIL import Image
from sample_data import make_images, write_idx_set, write_image
from tiny import SMALL_PAPER, as_flags, untrained_model
from torch.utils.data import DataLoader, TensorDataset

import semodem
from semodem import networks, schemes
from semodem.demo.photograph import PHOTOGRAPH
from semodem.research.data.given import as_dataset
from semodem.research.evaluation.metrics import METRICS
from semodem.research.evaluation.results import read_results
from semodem.research.networks import NETWORKS
from semodem.research.schemes import ANY_SIZE_SCHEMES, SCHEMES
from semodem.research.tasks.ms_ssim import dissimilarity

pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
EXAMPLES = Path(__file__).parents[2] / "examples"
PICTURE = np.array(Image.open(PHOTOGRAPH).reduce(2))
IMAGES, LABELS = make_images(20, (12, 16, 3), classes=4)
FLOATS = torch.tensor(IMAGES).permute(0, 3, 1, 2) / 255


@pytest.fixture(autouse=True)
def _own_registries(monkeypatch):
    for registry in (SCHEMES, NETWORKS, METRICS):
        monkeypatch.setattr(registry, "_registered", {})


def test_the_functions_give_what_the_commands_give(cli, digits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    link = semodem.train("mnist-paper", digits, settings=SMALL_PAPER)
    assert not list(tmp_path.iterdir())
    assert cli("train", "mnist-paper", "--data", digits, *as_flags(SMALL_PAPER)).status == 0
    link.save("mnist-paper.safetensors")
    assert [semodem.load(path).fingerprint for path in tmp_path.iterdir()] == [link.fingerprint] * 2
    points = semodem.evaluate(link, digits, channel="rayleigh", snr_db=torch.tensor([0, 5]), seed=3)
    flags = ["--data", digits, "--channel", "rayleigh", "--snr", "0,5", "--seed", 3]
    assert cli("eval", "mnist-paper.safetensors", *flags).out == f"{points}\n"


@pytest.mark.parametrize(
    "data",
    [
        (IMAGES, LABELS),
        [FLOATS, torch.tensor(LABELS)[:, None]],
        ([Image.fromarray(each) for each in IMAGES], [str(label) for label in LABELS]),
        TensorDataset(FLOATS, torch.tensor(LABELS)),
        DataLoader(list(zip(FLOATS, LABELS, strict=True)), batch_size=3),
    ],
)
def test_every_form_of_data_gives_the_same_set(data):
    dataset = as_dataset(data, None, None)
    assert (dataset.classes, len(dataset.train), len(dataset.test)) == (tuple("0123"), 16, 4)
    np.testing.assert_array_equal(dataset.everything.read(range(20)), IMAGES)
    np.testing.assert_array_equal(dataset.everything.labels, LABELS)


def test_each_split_may_be_a_folder(tmp_path):
    for index, (image, label) in enumerate(zip(IMAGES[:8], "abababbb", strict=True)):
        write_image(tmp_path / ("fit" if index < 6 else "held") / label / f"{index}.png", image)
    dataset = as_dataset({"train": str(tmp_path / "fit"), "test": tmp_path / "held"}, None, None)
    assert (dataset.classes, dataset.train.labels.tolist()) == (("a", "b"), [0, 0, 0, 1, 1, 1])
    assert dataset.test.labels.tolist() == [1, 1]
    np.testing.assert_array_equal(dataset.test.read(range(2)), IMAGES[6:8])


def test_points_that_are_added_join_the_results():
    options = {"data": (IMAGES, LABELS), "metrics": None, "device": torch.device("cpu")}
    link = semodem.Link(untrained_model("mnist-paper", overrides=SMALL_PAPER))
    points = semodem.evaluate(link, snr_db=0, **options)
    points += semodem.evaluate(link, snr_db=5, **options)
    assert [point["snr_db"] for point in json.loads(points.results.to_json())["points"]] == [0, 5]


def test_arrays_are_scored_without_the_training_images_and_numbers_index_the_classes(digits, monkeypatch):
    link = semodem.train("mnist-paper", (IMAGES, LABELS), settings=SMALL_PAPER)
    assert semodem.evaluate(link, (IMAGES, LABELS), snr_db=0)[0].images == 4
    assert semodem.evaluate(link, {"test": (255 - IMAGES, LABELS)}, snr_db=0)[0].images == 20
    sample = semodem.research.data.fashion_sample().test
    pair = sample.read(range(100))[..., 0], sample.labels[:100]
    assert semodem.evaluate("fashion-mnist-paper", pair, snr_db=10)[0].accuracy > 0.75
    monkeypatch.setenv("SEMODEM_DATA", str(digits))
    assert semodem.evaluate("mnist-paper", "mnist", snr_db=0)[0].images == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": (IMAGES, LABELS[1:])}, "20 images came with 19 labels"),
        ({"data": (IMAGES, LABELS - 1)}, "whole number from 0"),
        ({"data": (IMAGES, LABELS + 7)}, "a label 10"),
        ({"data": (IMAGES, np.eye(4)[LABELS])}, "one class for each image"),
        ({"data": {"test": "absent"}}, "absent"),
        ({"metrics": ["ms_ssim"]}, "measured wherever it applies"),
        ({"model": "mnist-paper", "settings": {"scheme.bits": 8}}, "new training"),
        ({"device": 0}, "Unknown device"),
        ({"data": IMAGES}, "with their labels"),
        ({"data": {"valid": IMAGES}}, "Unknown split"),
        ({"data": 3.5}, "not an image"),
        ({"snr_db": []}, "snr_db is empty"),
        ({"snr_db": "5"}, "SNR is a str"),
        ({"limit": 0}, "at least 1"),
        ({"metrics": "lpip"}, "Did you mean 'lpips'"),
        ({"settings": ["scheme.margin=0"]}, "Give a dict"),
        ({"settings": {"scheme.bits": 8}}, "new training"),
    ],
)
def test_bad_arguments_are_named(options, message):
    link = semodem.Link(untrained_model("mnist-paper", overrides=SMALL_PAPER))
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.evaluate(**{"model": link, "data": (IMAGES, LABELS)} | options)


def test_the_saved_pictures_give_the_psnr_and_a_registered_metric(cli, tmp_path):
    for name, height in (("a", 24), ("b", 32)):
        write_image(tmp_path / "in" / f"{name}.png", PICTURE[:height, :40])
    semodem.register_metric("peak", lambda got, sent: (got.int() - sent).abs().amax(dim=(1, 2, 3)))
    command = ["eval", "photo-progressive", "--data", tmp_path / "in", "--ratio", "1/24", "--snr", 5]
    outcome = cli(*command, "--metric", "peak", "--pictures", tmp_path / "got", "--out", tmp_path)
    (point,) = read_results(tmp_path / "results.json").points
    errors = [
        np.array(Image.open(tmp_path / "got" / "snr_5_ratio_1-24" / name), float)
        - np.array(Image.open(tmp_path / "got" / "originals" / name))
        for name in ("0_a.png", "1_b.png")
    ]
    assert point.psnr_db == pytest.approx(
        np.mean([10 * np.log10(255**2 / np.mean(e**2)) for e in errors]), abs=1e-3
    )
    assert point.peak == np.mean([abs(error).max() for error in errors])
    assert f"{point.peak:.4f} [" in outcome.out
    assert "peak_ci_low" in (tmp_path / "results.csv").read_text()
    assert "lies in the data" in cli(*command, "--pictures", tmp_path / "in" / "got").err
    semodem.register_metric("mean", lambda got, sent: got.float().mean())
    assert "not their mean" in cli(*command, "--metric", "mean").err
    with pytest.raises(semodem.SemodemError, match="already use"):
        semodem.register_metric("accuracy", len)


def test_evaluation_shrinks_a_picture_as_transmit_does(tmp_path):
    link, picture = semodem.load("photo-progressive"), PICTURE[None, :64, :96]
    sent = link.transmit(picture, 300, symbols=96)
    got = Image.fromarray(link.receive(sent.symbols, 300, size=sent.size).images[0].numpy())
    semodem.evaluate(link, picture, snr_db=300, ratio=[1 / 192, 1 / 24], pictures=tmp_path)
    saved = np.array(Image.open(tmp_path / "snr_300_ratio_1-192" / "0.png"), int)
    assert sent.size == (32, 48)
    assert abs(saved - np.array(got.resize((96, 64), Image.Resampling.BICUBIC))).max() <= 1


def test_the_ms_ssim_loss_equals_the_metric_and_trains():
    original = torch.tensor(PICTURE[None, :163, :170]).permute(0, 3, 1, 2) / 255
    coarse = (original * 6).round() / 6
    assert dissimilarity(coarse, original).item() == pytest.approx(
        1 - pytorch_msssim.ms_ssim(coarse, original, 1).item(), rel=1e-3
    )
    negative = (1 - original[..., :9, :30]).requires_grad_()
    dissimilarity(negative, original[..., :9, :30]).backward()
    assert 0 < negative.grad.abs().sum() < 1e3

    settings = {"tasks": {"reconstruction": {"loss": "ms-ssim"}}, "network.hidden": [64]}
    settings["scheme"] = {"name": "deepjscc-q", "order": 64, "warmup_epochs": 40}
    settings["training"] = {"epochs": 40, "learning_rate": 0.003}
    link = semodem.train("mnist-paper", IMAGES, settings=settings)
    got = link.receive(link.transmit(IMAGES, 10).symbols, 10).images
    assert dissimilarity(got.permute(0, 3, 1, 2) / 255, FLOATS).mean() < 0.3


def test_every_built_in_class_is_public():
    for module, registry in ((schemes, SCHEMES), (schemes, ANY_SIZE_SCHEMES), (networks, NETWORKS)):
        classes = {registry.get(name) for name in registry.names() if name != "none"}
        assert classes | {each.settings_type for each in classes} <= {
            getattr(module, name) for name in module.__all__
        }


@pytest.mark.parametrize("base", [schemes.Bsec, schemes.Progressive])
def test_a_derived_scheme_sends_as_its_base_unless_it_says_otherwise(base):
    class Inverted(base):
        def modulate(self, latent, plan):
            sent = super().modulate(latent, plan)
            return sent._replace(symbols=-sent.symbols)

    semodem.register_scheme("base", base)
    semodem.register_scheme("inverted", Inverted)
    plain, inverted, built_in = (
        semodem.Link(untrained_model("mnist-paper", overrides={"scheme.name": name, "network.hidden": [8]}))
        for name in ("base", "inverted", base.__name__.lower())
    )
    options = {"modulation": 16, "symbols": 12 if plain.rateless else None}
    expected = built_in.transmit(IMAGES, 0, **options).symbols
    assert type(plain.coder) is type(built_in.coder)
    torch.testing.assert_close(plain.transmit(IMAGES, 0, **options).symbols, expected)
    torch.testing.assert_close(inverted.transmit(IMAGES, 0, **options).symbols, -expected)


def run_example(name, folder, monkeypatch, *arguments):
    assert len((EXAMPLES / name).read_text().splitlines()) < 40
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(EXAMPLES / name))


def test_the_mimo_example(tmp_path, monkeypatch, capsys):
    example = run_example("sionna_mimo.py", tmp_path, monkeypatch, write_idx_set(tmp_path / "mnist", 30, 10))
    assert capsys.readouterr().out.count("user's mimo channel") == 2
    # The SNR that it reports must be that of its errors.
    symbols = torch.randn(200, 49, dtype=torch.complex64)
    equalised, snr_db = example["mimo"](symbols, torch.full(symbols.shape, 10.0))
    assert ((equalised - symbols).abs().square() * 10 ** (snr_db / 10)).mean() == pytest.approx(1, abs=0.15)


def test_the_encoder_example(tmp_path, monkeypatch):
    example = run_example("own_encoder.py", tmp_path, monkeypatch, write_idx_set(tmp_path / "mnist", 30, 10))
    assert all(0 < point.mae < 128 for point in example["points"])
    weights = semodem.load("conv-encoder.safetensors").coder.model.weights
    assert weights["scheme.network.encoder.0.weight"].shape == (16, 1, 4, 4)


def test_the_kodak_example(tmp_path, monkeypatch):
    for index in range(4):
        write_image(tmp_path / "photographs" / f"{index}.png", PICTURE[index:][:144, :288])
    write_image(tmp_path / "kodak" / "kodim01.png", PICTURE[50:, 50:][:48, :64])
    example = run_example("kodak_curve.py", tmp_path, monkeypatch, "photographs", "kodak")
    assert [round(1 / point.ratio) for point in example["points"]] == [24, 24, 24, 24, 48, 12]
    assert example["points"][3].psnr_db > example["points"][0].psnr_db
    assert example["link"].transmit(PICTURE[:48, :64], 10).symbols.abs().max() < 1.6
    assert Image.open(tmp_path / "kodak.png").width > 500


@pytest.mark.parametrize("recipe", ["photo-deepjscc", "photo-progressive"])
def test_a_network_of_ones_own_may_take_any_size(recipe):
    class Blocks(semodem.Autoencoder):
        any_size, cell = True, 4

        def __init__(self, settings, shape):
            super().__init__(settings, shape)
            self.channels = shape.latent // math.prod(self.cells(shape.image[1:]))
            self.encoder = torch.nn.Conv2d(3, self.channels, 4, 4)
            self.decoder = torch.nn.ConvTranspose2d(self.channels, 3, 4, 4)

        def encode(self, inputs):
            return self.encoder(inputs)

        def decode(self, values, reliability=None, size=None):
            return semodem.Decoded(self.decoder(values))

    semodem.register_network("blocks", Blocks)
    link = semodem.Link(untrained_model(recipe, (32, 32, 3), 0, {"network.name": "blocks"}))
    sent = link.transmit(PICTURE[:20, :56], 10, symbols=140)
    assert link.receive(sent.symbols, 10, size=sent.size).images.shape == (1, 20, 56, 3)

import hashlib
import shutil
import sys

import numpy as np
import pytest
import torch
from sample_data import make_images, write_image_folder
from tiny import as_flags

import semodem
from semodem.io.pictures import ArrayImages
from semodem.models.description import BackbonePin
from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.networks.backbone import Backbone, load_backbone
from semodem.research.recipes import read_recipe
from semodem.research.storage import load_model


@pytest.fixture(scope="module")
def backbone(tmp_path_factory):
    """DINOv2's architecture in miniature, in the hub's layout."""
    from transformers import Dinov2Config, Dinov2Model

    folder = tmp_path_factory.mktemp("backbone")
    torch.manual_seed(0)
    config = Dinov2Config(
        hidden_size=48,
        num_hidden_layers=1,
        num_attention_heads=2,
        image_size=16,
        patch_size=16,
        initializer_range=0.2,
    )
    Dinov2Model(config).save_pretrained(folder)
    (folder / "preprocessor_config.json").write_text(
        '{"image_mean": [0.5, 0.5, 0.5], "image_std": [0.2, 0.2, 0.2]}'
    )
    return folder


def test_a_folder_trains_on_cached_features_and_the_receiver_needs_no_backbone(
    backbone, cli, tmp_path, monkeypatch
):
    data, out = write_image_folder(tmp_path / "pets", train=60), tmp_path / "pets.safetensors"
    own_copy = shutil.copytree(backbone, tmp_path / "backbone")
    flags = [
        f"--set=data.backbone={own_copy}",
        "--set=data.shape=[16,16,3]",
        "--set=scheme.planning_samples=30",
    ]
    command = ["train", "pretrained", "--data", data, "--out", out, "--epochs=60", *flags]
    assert cli(*command).status == 0
    assert (
        cli("eval", out, "--data", data, "--snr=10", "--symbols=12", "--json").json()["points"][0]["accuracy"]
        > 0.9
    )
    assert "frozen backbone" in cli("info", out).out
    images, labels = make_images(9, (16, 16, 3), classes=3, seed=7)
    symbols = semodem.load(out).transmit(images, 10, symbols=12).symbols

    batch_sizes, features = [], Backbone.features
    monkeypatch.setattr(
        Backbone, "features", lambda self, x, *rest: batch_sizes.append(len(x)) or features(self, x, *rest)
    )
    assert cli(*command, "--epochs=1").status == 0
    assert batch_sizes == [1], "only the probe for the feature size may run the backbone again"
    assert cli(*command).status == 0

    shutil.rmtree(own_copy)
    load_backbone.cache_clear()
    monkeypatch.setitem(sys.modules, "transformers", None)
    receiver = semodem.load(out)
    np.testing.assert_array_equal(receiver.receive(symbols, 10).labels, labels)
    with pytest.raises(semodem.SemodemError, match="'pretrained' extra"):
        receiver.transmit(images, 10)


def test_the_recipe_features_learns_to_find_classes_that_it_never_saw(backbone, cli, tmp_path):
    data, out = write_image_folder(tmp_path / "pets", train=60), tmp_path / "features.safetensors"
    scheme = {"block": 24, "blocks": 1, "symbols": 32, "planning_samples": 12}
    overrides = {"data.backbone": str(backbone), "data.shape": [16, 16, 3]}
    flags = as_flags(overrides | {f"scheme.{key}": value for key, value in scheme.items()})
    assert cli("train", "features", "--data", data, "--out", out, "--epochs=2", *flags).status == 0
    low, high = cli("eval", out, "--data", data, "--snr=-10,20", "--symbols=24", "--json").json()["points"]
    assert (low["similarity"] < 0.7, high["similarity"] > 0.8, high["power"]) == (True, True, 1)

    link, (images, labels) = semodem.load(out), make_images(24, (16, 16, 3), classes=6, seed=7)
    received = link.receive(link.transmit(images[:12], 20, symbols=24).symbols, 20).features
    assert link.classes == ()
    nearest = (received @ link.embed(images[12:]).T).argmax(dim=1)
    assert np.mean(labels[12:][nearest] == labels[:12]) > 0.8


@pytest.mark.parametrize("patch_mean", [False, True])
def test_the_pooling_is_that_of_the_backbones_own_classifier(backbone, patch_mean):
    """That classifier reads the class token and the mean patch token, side by side."""
    from transformers import Dinov2ForImageClassification

    theirs = Dinov2ForImageClassification.from_pretrained(backbone, num_labels=48).requires_grad_(False)
    theirs.classifier.weight.copy_(torch.cat([torch.eye(48), patch_mean * torch.eye(48)], dim=1))
    theirs.classifier.bias.zero_()
    scaled = torch.randn(20, 3, 48, 32, generator=torch.Generator().manual_seed(0))
    ours = load_backbone(str(backbone)).features(scaled, patch_mean)
    torch.testing.assert_close(ours, theirs(scaled).logits, atol=1e-4, rtol=0)


def test_each_pooling_has_its_own_cached_features(backbone):
    images = ArrayImages(make_images(5, (32, 32, 3), classes=2, seed=0)[0])
    shipped, seen = load_model("features").description, []
    for patch_mean in (False, True):
        data = {"backbone": str(backbone), "patch_mean": patch_mean}
        model = Model(shipped.model_copy(update={"recipe": shipped.recipe | {"data": data}, "features": 48}))
        seen.append(Examples(model, images).batch(torch.arange(5)).inputs)
        torch.testing.assert_close(seen[-1], model.prepare(images.read(np.arange(5))))
    assert not torch.allclose(*seen)


def test_other_weights_than_those_of_training_are_refused(backbone, cli, tmp_path):
    data, out = write_image_folder(tmp_path / "pets", train=20), tmp_path / "pets.safetensors"
    own_copy = shutil.copytree(backbone, tmp_path / "backbone")
    flags = {"data.backbone": str(own_copy), "data.shape": [16, 16, 3], "scheme.planning_samples": 4}
    command = ["train", "pretrained", "--data", data, "--out", out, "--epochs=1", *as_flags(flags)]
    assert cli(*command).status == 0
    load_backbone(str(own_copy)).network.half().save_pretrained(own_copy)
    load_backbone.cache_clear()
    images = make_images(2, (16, 16, 3), classes=2, seed=7)[0]
    with pytest.raises(semodem.SemodemError, match="other weights than this model was trained on"):
        semodem.load(out).transmit(images, 10)
    assert "another backbone" in cli(*command, "--resume").err
    assert load_backbone(str(own_copy)).features(torch.zeros(1, 3, 16, 16)).dtype == torch.float32


def test_a_cached_backbone_loads_at_its_pinned_revision_without_the_hub(backbone, tmp_path, monkeypatch):
    repository, old, new = tmp_path / "models--facebook--dinov2-small", "a" * 40, "b" * 40
    shipped = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
    for revision in (old, new, shipped):
        shutil.copytree(backbone, repository / "snapshots" / revision)
    (repository / "refs").mkdir()
    (repository / "refs" / "main").write_text(new)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    monkeypatch.setattr("socket.getaddrinfo", lambda *_, **__: pytest.fail("The hub was asked."))
    digest = hashlib.sha256((backbone / "model.safetensors").read_bytes()).hexdigest()
    pin = BackbonePin(revision=old, sha256=digest)
    assert load_backbone.__wrapped__("facebook/dinov2-small", pin).pin == pin
    with pytest.raises(semodem.SemodemError, match=f"{digest[:12]}, not ae1e99fcefd5"):
        load_backbone.__wrapped__("facebook/dinov2-small")
    repository.rename(tmp_path / "models--ours--backbone")
    assert load_backbone.__wrapped__("ours/backbone").pin == BackbonePin(revision=new, sha256=digest)


def test_pooling_without_a_backbone_is_refused():
    with pytest.raises(semodem.SemodemError, match=r"patch_mean.*Set data\.backbone"):
        read_recipe("mnist-paper", {"data.patch_mean": True})


def test_a_folder_without_a_backbone_is_named(tmp_path):
    with pytest.raises(semodem.SemodemError, match="Cannot load the backbone"):
        load_backbone(str(tmp_path))

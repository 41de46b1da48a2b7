import json

import numpy as np
import pytest
import safetensors
import safetensors.torch
import torch
from tiny import untrained_model

import semodem
from semodem.link import Link
from semodem.research.storage import load_model, round_to_half, save_model


def rewrite(source, target, change):
    with safetensors.safe_open(source, "pt") as file:
        description = json.loads(file.metadata()["semodem"])
    tensors = safetensors.torch.load_file(source)
    change(description, tensors)
    safetensors.torch.save_file(tensors, target, {"semodem": json.dumps(description)})
    return target


@pytest.mark.parametrize("halved", [False, True])
def test_saving_loses_nothing(halved, tmp_path):
    model = untrained_model("mnist-progressive")
    if halved:
        round_to_half(model)
    save_model(model, tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), rtol=0, atol=0)
    assert (loaded.description, Link(loaded).fingerprint) == (model.description, Link(model).fingerprint)
    bytes_a_weight = (tmp_path / "model").stat().st_size / sum(part.numel() for part in model.parameters())
    assert round(bytes_a_weight) == (2 if halved else 4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda description, _: description.update(format=99), "model format 99.*Upgrade"),
        (lambda description, _: description.pop("classes"), "'classes' is missing"),
        (lambda description, _: description.update(std=[0]), "'std'"),
        (lambda description, _: description.update(mean=[0, 0]), "scaling does not fit"),
        (lambda description, _: description["recipe"]["scheme"].update(name="os:system"), "Unknown scheme"),
        (lambda description, _: description["recipe"]["network"].update(width=10**9), "network.width"),
        (
            lambda description, _: (
                description.update(shape=[1024, 1024, 1])
                or description["recipe"]["network"].update(hidden=4096)
            ),
            "parameters",
        ),
        (lambda _, tensors: tensors.pop("scheme.gains"), "'scheme.gains' does not fit"),
        (lambda _, tensors: tensors["scheme.gains"].fill_(torch.nan), "not finite"),
    ],
)
def test_a_wrong_model_file_is_refused(progressive_file, tmp_path, change, message):
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.load(rewrite(progressive_file, tmp_path / "model.safetensors", change))


def test_truncated_and_foreign_files_are_refused(progressive_file, tmp_path):
    whole, path = progressive_file.read_bytes(), tmp_path / "model.safetensors"
    foreign = [safetensors.torch.save({"weight": torch.ones(2)}), np.random.default_rng(0).bytes(500)]
    for content in [*foreign, *(whole[:length] for length in (0, 5, 900, len(whole) - 1))]:
        path.write_bytes(content)
        with pytest.raises(semodem.SemodemError, match="not a whole semodem model"):
            semodem.load(path)

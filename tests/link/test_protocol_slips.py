"""The usual slips in a scheme or a network of one's own are named."""

import pytest
import torch
from sample_data import make_images
from tiny import untrained_model

import semodem
from semodem.research.schemes import SCHEMES
from semodem.research.tasks import Batch
from semodem.schemes import DeepJscc

IMAGES, LABELS = make_images(4)


@pytest.fixture
def model_with(monkeypatch):
    def build(method, replacement):
        monkeypatch.setitem(SCHEMES._registered, "mine", type("Mine", (DeepJscc,), {method: replacement}))
        return untrained_model("mnist-paper", overrides={"scheme.name": "mine", "network.hidden": [8]})

    return build


@pytest.mark.parametrize(
    ("register", "arguments", "message"),
    [
        (semodem.register_scheme, (DeepJscc, "mine"), "Give a name, and then"),
        (semodem.register_scheme, ("mine", semodem.Scheme), "lacks demodulate, forward, modulate, plan"),
        (semodem.register_network, ("mine", torch.nn.Linear), "no subclass of semodem.Autoencoder"),
        (semodem.register_network, ("mine", semodem.Autoencoder), "lacks decode, encode"),
    ],
)
def test_a_class_that_cannot_work_is_not_registered(register, arguments, message):
    with pytest.raises(semodem.SemodemError, match=message):
        register(*arguments)


@pytest.mark.parametrize(
    ("forward", "message"),
    [
        (lambda self, inputs, epoch: inputs, "Tensor. Return a semodem.Decoded"),
        # This one would broadcast, and train.
        (lambda self, inputs, epoch: semodem.Decoded(inputs[:, :, :1]), r"pictures of shape \[1, 1, 28\]"),
    ],
)
def test_a_wrong_result_in_training(model_with, forward, message):
    model = model_with("forward", forward)
    model.tasks = [task for task in model.tasks if task.output == "images"]
    with pytest.raises(semodem.SemodemError, match=message):
        model(Batch(model.prepare(IMAGES), torch.tensor(LABELS)), 0)


@pytest.mark.parametrize(("method", "kind"), [("modulate", "Transmission"), ("demodulate", "Reception")])
def test_a_bare_tensor_in_sending(model_with, method, kind):
    link = semodem.Link(model_with(method, lambda self, values, *_: values))
    message = f"`{method}` returned a Tensor. Return a semodem.{kind}"
    with pytest.raises(semodem.SemodemError, match=message):
        link.receive(link.transmit(IMAGES, 0).symbols, 0)
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.evaluate(link, (IMAGES, LABELS), snr_db=0)

"""Training and evaluation through a channel of the user's."""

import math

import numpy as np
import pytest
import torch
from PIL import Image
from sample_data import make_images
from tiny import SMALL_PAPER, SMALL_PROGRESSIVE, untrained_model
from torch import nn

import semodem
from semodem.demo.photograph import PHOTOGRAPH
from semodem.research.erasure_channel import erasure_for_flip
from semodem.research.model import Model
from semodem.research.schemes import SCHEMES
from semodem.research.schemes.bits_through_channel import send_bits, snr_for_rates
from semodem.research.schemes.superposed import send_superposed
from semodem.research.tasks import Batch
from semodem.research.training import loop
from semodem.research.user_channel import UserChannel
from semodem.schemes import DeepJscc

pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
PICTURE = np.array(Image.open(PHOTOGRAPH).reduce(4))
DIGITS = make_images(8, classes=2)


def awgn(symbols, snr_db):
    assert symbols.dtype == torch.complex64
    assert symbols.shape == snr_db.shape
    return symbols + 10 ** (-snr_db / 20) * torch.randn_like(symbols), snr_db


class Equalised(nn.Module):
    def __init__(self, gain=1, inner=awgn):
        super().__init__()
        self.gain, self.inner, self.tap = gain, inner, nn.Parameter(torch.tensor(1 + 0j))

    def forward(self, symbols, snr_db):
        return self.tap * self.gain * self.inner(symbols, snr_db)[0], snr_db


def through(channel, recipe="mnist-paper", overrides=None, shape=(28, 28, 1)):
    description = untrained_model(recipe, shape, overrides=overrides).description
    torch.manual_seed(0)
    return Model(description, UserChannel(channel))


def in_numpy(symbols, snr_db):
    return symbols.detach().numpy().astype(complex), np.float64(20)


@pytest.mark.parametrize(
    "scheme", ["bsec", "bsc", "necst", "deepjscc", "deepjscc-q", "progressive", "analog", "label"]
)
@pytest.mark.parametrize("inner", [awgn, lambda symbols, snr_db: (symbols.detach(), snr_db)])
def test_gradients_reach_the_encoder_and_the_equaliser(scheme, inner):
    model = through(
        channel := Equalised(inner=inner), overrides={"scheme.name": scheme, "network.hidden": [8]}
    )
    if scheme == "label":
        model = through(channel, "mnist-label", {"network": {"name": "dense", "hidden": [8]}})
    model(Batch(model.prepare(DIGITS[0]), torch.arange(8)), 9.0).backward()
    assert channel.tap.grad.abs() > 0
    assert next(model.scheme.network.encoder.parameters()).grad.abs().sum() > 0


def test_over_awgn_the_bits_have_the_error_rates_of_the_scheme():
    model = through(awgn, overrides={"network.hidden": [8]})
    flip = torch.linspace(0.05, 0.4, 48).repeat_interleave(2).expand(2000, -1)
    erasure = erasure_for_flip(flip)
    got, _ = send_bits(model.scheme, model.user_channel, torch.ones(2000, 96), snr_for_rates(flip, erasure))
    torch.testing.assert_close((got == 0).float().mean(0), flip[0], atol=0.04, rtol=0)
    torch.testing.assert_close((got == 0.5).float().mean(0), erasure[0], atol=0.04, rtol=0)


def test_progressive_training_sends_the_symbols_of_the_coder():
    seen = []
    overrides = {"network.width": 2, "scheme.symbols": 12, "scheme.shortest": 1, "data.shape": [8, 8, 3]}
    model = through(
        lambda *pair: seen.append(pair[0]) or pair, "photo-progressive", overrides, (8, 8, 3)
    ).eval()
    pixels = PICTURE[None, 40:48, 40:48].copy()
    model.scheme(model.prepare(pixels), 0)
    torch.testing.assert_close(
        seen[0], semodem.Link(model).transmit(pixels, 0, symbols=12, modulation=1024).symbols
    )


def test_a_superposed_layer_has_power_1_and_gets_the_noise_that_it_asks_for():
    torch.manual_seed(0)
    active, seen = torch.rand(2, 4, 50, 100) < torch.tensor([0.2, 0.6]).view(2, 1, 1, 1), []
    analog = 2 * torch.randn(active.shape) * active
    channel = UserChannel(lambda symbols, snr_db: seen.append(symbols) or awgn(symbols, snr_db - 3.0103))
    got, noise_var = send_superposed(channel, analog, active, torch.tensor([5.0, 20]), torch.tensor(0.25))
    assert seen[0].abs().square().mean(1).tolist() == pytest.approx([1, 1], rel=0.04)
    assert (got - analog)[active].square().mean() == pytest.approx(0.5, rel=0.04)
    assert noise_var[active].numpy() == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("recipe", "settings"),
    [
        ("photo", {"scheme.filters": 1, "data.drawn": 0}),
        ("photo-2", {"scheme.steps_per_epoch": 1, "tasks.reconstruction.loss": "ms-ssim"}),
    ],
)
def test_the_photo_schemes_train_an_equaliser(recipe, settings):
    small = {"scheme.width": 2, "data.shape": [32, 32, 3], "training.batch_size": 2, "training.epochs": 2}
    pictures, channel = [PICTURE[30 + 8 * index :, 40:][:32, :64] for index in range(3)], Equalised()
    semodem.train(recipe, {"train": pictures}, channel=channel, settings=small | settings)
    assert channel.tap.grad.abs() > 0
    assert channel.tap != 1


def test_the_networks_learn_a_channel_that_breaks_the_plain_model():
    def inverting(symbols, snr_db):
        return awgn(-symbols, snr_db)

    digits = make_images(300, (8, 8, 1), classes=2)
    settings = SMALL_PAPER | {
        "training.epochs": 6,
        "training.learning_rate": 0.004,
        "scheme.warmup_epochs": 3,
    }
    link = semodem.train("mnist-paper", digits, channel=inverting, settings=settings)
    (own,), (plain,) = (
        semodem.evaluate(link, digits, channel=each, snr_db=5, modulation=4) for each in (inverting, "awgn")
    )
    assert own.accuracy > 0.9 > 0.1 > plain.accuracy
    assert (own.channel, own.capacity) == ("user's inverting", None)


def test_an_equaliser_finds_the_inverse_and_a_resumed_run_repeats_it(digits, tmp_path, monkeypatch):
    settings = SMALL_PAPER | {"training.channel_learning_rate": 0.05, "training.schedule": "decay"}
    settings["training.epochs"] = 6
    whole, resumed, out = Equalised(0.6), Equalised(0.6), tmp_path / "model.safetensors"
    link = semodem.train("mnist-paper", digits, channel=whole, settings=settings)
    assert abs(whole.tap.item() * 0.6) == pytest.approx(1, abs=0.1)
    assert whole.training

    step = loop.Trainer._step

    def interrupted(self, model, training, indices, number, epoch):
        if number == 40:
            self._saved_at = -math.inf
            self.checkpoint_if_due(number)
            raise KeyboardInterrupt
        step(self, model, training, indices, number, epoch)

    with monkeypatch.context() as patch:
        patch.setattr(loop.Trainer, "_step", interrupted)
        with pytest.raises(KeyboardInterrupt):
            semodem.train("mnist-paper", digits, channel=Equalised(0.6), settings=settings, out=out)
    with pytest.raises(semodem.SemodemError, match="another channel"):
        semodem.train("mnist-paper", digits, settings=settings, out=out, resume=True)
    again = semodem.train("mnist-paper", digits, channel=resumed, settings=settings, out=out, resume=True)
    assert (again.fingerprint, resumed.tap) == (link.fingerprint, whole.tap)


def test_the_plan_table_is_measured_through_the_channel(digits):
    def dead(symbols, snr_db):
        return symbols, -math.inf

    small = {"training.epochs": 1, "scheme.planning_samples": 8, "scheme.orders": [4], "data.validation": 8}
    table = semodem.train(
        "mnist-progressive", digits, channel=dead, settings=SMALL_PROGRESSIVE | small
    ).coder.table
    assert table.quality.min() == table.quality.max() < 0.5


def test_evaluation_equals_the_closed_form_at_the_snr_that_arrives(digits):
    def lossy(symbols, snr_db):
        return awgn(symbols.mul_(1), snr_db.sub_(5))

    (point,) = semodem.evaluate("mnist-paper", digits, channel=lossy, snr_db=5, modulation=4)
    assert (point.flip_rate, point.erasure_rate) == pytest.approx((0.0668, 0.2417), abs=0.008)
    assert semodem.evaluate("mnist-paper", digits, channel=in_numpy, snr_db=5, limit=9)[0].flip_rate == 0


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (lambda x, snr: x, "Return a pair"),
        (lambda x, snr: (x[:, 1:], snr), r"shape \[2, 48\] and returned the shape \[2, 47\]"),
        (lambda x, snr: (x.real, snr), "dtype torch.float32"),
        (lambda x, snr: (x / 0, snr), "NaN or infinity"),
        (lambda x, snr: (x, snr[0]), r"SNRs of shape \[48\]"),
        (lambda x, snr: (x, x), "SNRs of dtype"),
        (lambda x, snr: (x, snr * math.nan), "SNR that is NaN"),
        (lambda x, snr: (x, None), "second result"),
        (Equalised, "instance"),
    ],
)
def test_a_faulty_channel_is_named(channel, message):
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.train("mnist-paper", DIGITS, channel=channel, settings=SMALL_PAPER)
    with pytest.raises(semodem.SemodemError, match=message):
        semodem.evaluate("mnist-paper", DIGITS, channel=channel, snr_db=0, modulation=4, limit=2)


def test_a_scheme_that_ignores_the_channel_is_refused(monkeypatch):
    class Deaf(DeepJscc):
        def forward(self, inputs, epoch):
            return self.network.decode(self.encode(inputs))

    monkeypatch.setitem(SCHEMES._registered, "deaf", Deaf)
    with pytest.raises(semodem.SemodemError, match=r"self\.setup\.channel"):
        semodem.train("mnist-paper", DIGITS, channel=awgn, settings={"scheme.name": "deaf"})

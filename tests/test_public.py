"""What a released version offered. Add to these lists; never change or shorten them."""

import dataclasses
import inspect
import re
from operator import attrgetter
from pathlib import Path

import pytest
import typer

import semodem
import semodem.phy
from semodem.catalogue import shipped_models
from semodem.cli.main import app
from semodem.networks import NETWORKS
from semodem.recipes.schema import AugmentSettings, DataSettings, TrainingSettings
from semodem.schemes import SCHEMES
from semodem.tasks import TASKS

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
NAMES = """Decoded Link Plan Received Reception Request Scheme SemodemError SemodemNotice Sent Settings Setup
Transmission load register_scheme"""
SIGNATURES = {
    "load": "(model, *, device='cpu')",
    "register_scheme": "(name, scheme)",
    "Link.transmit": "(self, images, snr_db, *, symbols=None, modulation='adaptive', quality=None)",
    "Link.receive": "(self, equalised, snr_db, *, planned_snr_db=None, modulation='adaptive', size=None)",
    "Link.symbol_count": "(self, snr_db, symbols=None, modulation='adaptive', size=None)",
    "Setup.network": "(self, latent, reads_reliability=False)",
    "Scheme.__init__": "(self, settings, setup)",
    "Scheme.forward": "(self, inputs, epoch)",
    "Scheme.encode": "(self, inputs)",
    "Scheme.plan": "(self, request)",
    "Scheme.modulate": "(self, latent, plan)",
    "Scheme.demodulate": "(self, equalised, snr_db, plan)",
    "Scheme.decode": "(self, values, size)",
    "Scheme.calibrate": "(self, batches)",
    "phy.Qam": "(order)",
    "phy.Qam.modulate": "(self, bits)",
    "phy.Qam.llr": "(self, y, noise_var, method='exact')",
    "phy.Qam.demodulate": "(self, y, margin=0.5)",
    "phy.Ldpc": "(parity_check_matrix)",
    "phy.Ldpc.ieee80211n": "(n=1944, rate='1/2')",
    "phy.Ldpc.encode": "(self, bits)",
    "phy.Ldpc.decode": "(self, llr, iterations=20)",
}
FIELDS = {
    "Sent": "symbols lengths size in_range",
    "Received": "labels probabilities images features",
    "Setup": "shape classes epochs",
    "Request": "snr_centi_db size modulation symbols",
    "Plan": "symbols orders size in_range",
    "Transmission": "symbols bits lengths",
    "Reception": "values bits",
    "Decoded": "picture embedding penalty",
}
PROPERTIES = {
    "Link": "name classes image_shape any_size rateless fingerprint",
    "Scheme": "settings_type takes_budget",
    "phy.Qam": "bits_per_symbol points levels spacing",
    "phy.Ldpc": "n k parity_check_matrix",
}
FLAGS = {
    "demo": "out",
    "models": "json",
    "info": "json",
    "train": "data out epochs seed set resume device",
    "eval": "data channel snr modulation symbols feedback k-factor limit seed set out device json",
    "reproduce": "data budget out models only limit seed set list device",
    "send": "snr out symbols quality modulation sample-rate samples-per-symbol format device json",
    "channel": "snr delay gain phase cfo ppm dc doppler k-factor seed samples-per-symbol format out-format",
    "receive": "out samples-per-symbol format device json",
    "export": "out",
}
MODELS = """mnist-paper fashion-mnist-paper mnist-progressive fashion-mnist-progressive cifar10-progressive
photo-progressive cifar10-paper cifar10-paper-reconstruction"""


def test_names():
    assert semodem.__all__ == NAMES.split()
    assert semodem.phy.__all__ == ["Ldpc", "Qam"]
    assert all(re.search(rf"`{name}\b", REFERENCE) and getattr(semodem, name) for name in semodem.__all__)
    assert set(MODELS.split()) <= shipped_models().keys()


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    parameters = inspect.signature(attrgetter(name)(semodem)).parameters.values()
    bare = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])
    assert str(bare) == SIGNATURES[name]


@pytest.mark.parametrize("name", FIELDS)
def test_fields_keep_their_order(name):
    kind, pinned = getattr(semodem, name), FIELDS[name].split()
    fields = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind)]
    assert list(fields[: len(pinned)]) == pinned


@pytest.mark.parametrize("name", PROPERTIES)
def test_properties(name):
    assert set(PROPERTIES[name].split()) <= set(dir(attrgetter(name)(semodem)))


def test_flags_are_pinned_and_documented():
    commands = typer.main.get_command(app).commands
    assert commands.keys() == FLAGS.keys()
    for name, command in commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert flags == [f"--{flag}" for flag in FLAGS[name].split()]
        assert " ".join(f"`{flag}`" for flag in flags) in REFERENCE


def test_every_recipe_key_is_documented():
    tables = [DataSettings, AugmentSettings, TrainingSettings]
    for registry in (SCHEMES, NETWORKS, TASKS):
        names = set(registry.names()) - set(registry.added_names())
        assert [name for name in names if f"{name}`" not in REFERENCE] == []
        tables += [registry.get(name).settings_type for name in names]
    assert [key for table in tables for key in table.model_fields if f"`{key}`" not in REFERENCE] == []

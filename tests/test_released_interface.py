"""A program written against a release keeps working: its interface may grow, but not change.

Each fixtures/released-*/interface.json lists what one release offered, and returns.json what that returned.
They are never to be edited.
"""

import dataclasses
import inspect
import json
from operator import attrgetter

import pytest
import typer
from golden import FIXTURES
from returned_types import returned_types

import semodem
import semodem.phy
from semodem.cli.main import app
from semodem.research.networks import NETWORKS
from semodem.research.recipes.schema import AugmentSettings, DataSettings, TrainingSettings
from semodem.research.schemes import SCHEMES
from semodem.research.tasks import TASKS
from semodem.support.catalogue import shipped_models, shipped_recipes

RELEASES = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("released-*/interface.json"))]


def pinned(part):
    return [pytest.param(*item, id=item[0]) for release in RELEASES for item in release[part].items()]


def public(name):
    return attrgetter(name)(semodem)


def test_names_models_and_recipes():
    assert RELEASES
    offered = {*semodem.__all__, *(f"phy.{name}" for name in semodem.phy.__all__)}
    for release in RELEASES:
        assert set(release["names"]) <= offered
        assert all(public(name) for name in release["names"])
        assert set(release["models"]) <= shipped_models().keys()
        assert set(release["recipes"]) <= shipped_recipes().keys()


@pytest.mark.parametrize(("name", "signature"), pinned("signatures"))
def test_a_signature_gains_only_optional_keywords(name, signature):
    released = {part.split("=")[0] for part in signature.strip("()").split(", ")}
    parameters = inspect.signature(public(name)).parameters.values()
    kept = [each.replace(annotation=each.empty) for each in parameters if each.name in released]
    assert str(inspect.Signature(kept)) == signature
    for added in (each for each in parameters if each.name not in released):
        assert added.kind is added.KEYWORD_ONLY
        assert added.default is not added.empty


@pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
@pytest.mark.parametrize(
    "pin", sorted(FIXTURES.glob("released-*/returns.json")), ids=lambda pin: pin.parent.name
)
def test_results_keep_their_types(pin, tmp_path):
    released, today = json.loads(pin.read_text()), returned_types(tmp_path)
    assert {name: today[name] for name in released} == released


@pytest.mark.parametrize(("name", "released"), pinned("fields"))
def test_fields_keep_their_order(name, released):
    kind = public(name)
    if issubclass(kind, tuple):
        # A program may unpack a named tuple, so it cannot grow.
        assert list(kind._fields) == released
    else:
        assert [field.name for field in dataclasses.fields(kind)][: len(released)] == released


@pytest.mark.parametrize(("name", "released"), pinned("properties"))
def test_properties(name, released):
    assert set(released) <= set(dir(public(name)))


@pytest.mark.parametrize(("name", "released"), pinned("commands"))
def test_a_command_keeps_its_arguments_and_flags(name, released):
    parameters = typer.main.get_command(app).commands[name].params
    flags = {flag: each for each in parameters for flag in each.opts if flag.startswith("-")}
    assert released["flags"].keys() <= flags.keys()
    assert {flag for flag, each in flags.items() if each.required} <= set(released["required"])
    assert sum(not each.opts[0].startswith("-") for each in parameters) == len(released["arguments"])
    for flag, default in released["flags"].items():
        # None leaves the default to the library, where the tests of behaviour hold it.
        assert flags[flag].default in (default, None) or default is None


@pytest.mark.parametrize(("table", "keys"), pinned("recipe_keys"))
def test_recipes_keep_their_keys(table, keys):
    kind, _, name = table.partition(" ")
    registries = {"scheme": SCHEMES, "network": NETWORKS, "task": TASKS}
    plain = {"data": DataSettings, "augment": AugmentSettings, "training": TrainingSettings}
    settings = registries[kind].get(name).settings_type if name else plain[kind]
    assert set(keys) <= settings.model_fields.keys()

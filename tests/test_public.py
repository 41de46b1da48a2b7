"""Everything public is in the reference."""

import re
from pathlib import Path

import typer

import semodem
from semodem.cli.main import app
from semodem.research.networks import NETWORKS
from semodem.research.recipes.schema import AugmentSettings, DataSettings, TrainingSettings
from semodem.research.schemes import ANY_SIZE_SCHEMES, SCHEMES
from semodem.research.tasks import TASKS

REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")


def test_every_name_is_documented():
    assert [name for name in semodem.__all__ if not re.search(rf"`{name}\b", REFERENCE)] == []


def test_every_flag_is_documented():
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        (row,) = re.findall(rf"^\| `{name}\b.*`--.*", REFERENCE, re.MULTILINE)
        assert re.findall(r"`(--[\w-]+)`", row) == flags


def test_every_recipe_key_is_documented():
    tables = [DataSettings, AugmentSettings, TrainingSettings]
    for registry in (SCHEMES, ANY_SIZE_SCHEMES, NETWORKS, TASKS):
        names = set(registry.names()) - set(registry.added_names())
        assert [name for name in names if f"{name}`" not in REFERENCE] == []
        tables += [registry.get(name).settings_type for name in names]
    assert [key for table in tables for key in table.model_fields if f"`{key}`" not in REFERENCE] == []

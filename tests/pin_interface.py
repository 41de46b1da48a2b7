"""Print today's public interface, as a release keeps it in fixtures/released-*/interface.json."""

import dataclasses
import inspect
import json
from functools import cached_property
from itertools import takewhile
from operator import attrgetter

import typer

import semodem
import semodem.phy
from semodem.cli.main import app
from semodem.research.networks import NETWORKS
from semodem.research.recipes.schema import AugmentSettings, DataSettings, TrainingSettings
from semodem.research.schemes import SCHEMES
from semodem.research.tasks import TASKS
from semodem.support.catalogue import shipped_models, shipped_recipes

NAMES = [*semodem.__all__, *(f"phy.{name}" for name in semodem.phy.__all__)]
# Fields are pinned in order, up to the first of these.
INTERNAL_FIELDS = {"scaling", "pixels"}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def command(parameters):
    flags = {flag: each for each in parameters for flag in each.opts if flag.startswith("--")}
    return {
        "arguments": [each.name for each in parameters if not each.opts[0].startswith("-")],
        "required": [flag for flag, each in flags.items() if each.required],
        "flags": {
            flag: each.default if isinstance(each.default, str | int | float) else None
            for flag, each in flags.items()
        },
    }


def interface(reference):
    """A method or property counts as public if the text `reference` names it."""
    signatures, fields, properties = {}, {}, {}
    for name in NAMES:
        thing = attrgetter(name)(semodem)
        if dataclasses.is_dataclass(thing):
            own = (field.name for field in dataclasses.fields(thing))
            fields[name] = list(takewhile(lambda field: field not in INTERNAL_FIELDS, own))
        elif hasattr(thing, "_fields"):
            fields[name] = list(thing._fields)
        elif f"`{name.removeprefix('phy.')}(" in reference:
            signatures[name] = signature(thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if isinstance(value, property | cached_property) and f"{member}`" in reference:
                properties.setdefault(name, []).append(member)
            elif f"`{name.removeprefix('phy.')}.{member}" in reference and callable(getattr(thing, member)):
                signatures[f"{name}.{member}"] = signature(getattr(thing, member))
    tables = {"data": DataSettings, "augment": AugmentSettings, "training": TrainingSettings}
    for kind, registry in {"scheme": SCHEMES, "network": NETWORKS, "task": TASKS}.items():
        tables |= {f"{kind} {name}": registry.get(name).settings_type for name in registry.names()}
    commands = typer.main.get_command(app).commands
    return {
        "names": NAMES,
        "models": list(shipped_models()),
        "recipes": list(shipped_recipes()),
        "signatures": signatures,
        "fields": fields,
        "properties": properties,
        "commands": {name: command(each.params) for name, each in commands.items()},
        "recipe_keys": {name: list(table.model_fields) for name, table in tables.items()},
    }


if __name__ == "__main__":
    from test_public import REFERENCE

    def lines(part):
        if isinstance(part, list):
            return json.dumps(part)
        return "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in part.items()) + "\n}"

    print("{\n" + ",\n".join(f'"{key}": {lines(part)}' for key, part in interface(REFERENCE).items()) + "\n}")

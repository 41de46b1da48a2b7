"""`semodem models`: lists what the package ships."""

import json
import tomllib

from semodem.cli.options import Json
from semodem.support.catalogue import named_models, shipped_recipes


def models(as_json: Json = False) -> None:
    """List the shipped models and recipes."""
    zoo = named_models()
    described = {
        name: tomllib.loads(path.read_text("utf-8"))["description"]
        for name, path in shipped_recipes().items()
    }
    if as_json:
        print(json.dumps({"format": 1, "models": list(zoo), "recipes": list(described)}))
        return
    width = max(map(len, described))
    for title, trained in (
        ("Models, each with a recipe of the same name", True),
        ("\nMore recipes", False),
    ):
        print(f"{title}:")
        for name, description in described.items():
            if (name in zoo) == trained:
                print(f"  {name:{width}}  {description}")

"""`semodem info`: describes a model."""

import json

from semodem.cli.options import Json, ModelName
from semodem.support.catalogue import model_path
from semodem.support.text import printable


def info(model: ModelName, as_json: Json = False) -> None:
    """Describe a model: its tasks, the symbols that it needs, and how it was trained."""
    model_path(model)

    from semodem.reporting.model_card import model_card
    from semodem.research.storage import load_model

    loaded = load_model(model)
    if as_json:
        print(
            json.dumps(
                {"name": loaded.name, **loaded.description.model_dump(mode="json", exclude={"image_hashes"})},
                indent=1,
            )
        )
        return
    for title, text in model_card(loaded).items():
        print(f"{title:12}{printable(text)}")

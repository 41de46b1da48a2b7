"""`semodem info`: describes a model."""

import json

from semodem.cli.options import Json, ModelName
from semodem.support.catalogue import model_path
from semodem.support.text import printable


def info(model: ModelName, as_json: Json = False) -> None:
    """Describe a model: its tasks, its airtime and its training."""
    path = model_path(model)

    from semodem.cli.model_card import model_card
    from semodem.models.files import read_description, read_weights
    from semodem.models.trained import TrainedModel

    description = read_description(path)
    trained = TrainedModel(description, read_weights(path), networks={})
    if as_json:
        table = description.model_dump(mode="json", exclude={"image_hashes"})
        print(json.dumps({"name": description.name, **table}, indent=1))
        return
    for title, text in model_card(trained, path).items():
        print(f"{title:12}{printable(text)}")

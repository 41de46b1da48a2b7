"""Where trained models and measured curves are kept, so that no work is done twice."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from semodem import __version__
from semodem.models.files import read_description
from semodem.research.experiments.plan import Measurement, ModelSpec, recipe_key
from semodem.research.recipes import Recipe
from semodem.support.catalogue import named_models
from semodem.support.errors import SemodemError


def _by_recipe(paths: Iterable[Path]) -> dict[str, Path]:
    """Model files by `recipe_key`, but none that the recipe alone would not give, or that is unreadable."""
    found = {}
    for path in paths:
        try:
            description = read_description(path)
            if description.training.finished and not description.training.channel:
                found[recipe_key(Recipe.parse(description.recipe))] = path
        except SemodemError:
            continue
    return found


class Store:
    """A folder of models and curves.

    A model is identified by the recipe stored in it, so a file from `semodem train` can be copied in.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._shipped = _by_recipe(named_models().values())
        self._found = _by_recipe(sorted(folder.glob("[!.]*.safetensors"))) | self._shipped

    def is_shipped(self, model: ModelSpec) -> bool:
        return model.key in self._shipped

    def model_path(self, model: ModelSpec) -> Path:
        """Where the model is, or is to be written."""
        return self._found.get(model.key, self.folder / f"{model.recipe.name}.safetensors")

    def has(self, model: ModelSpec) -> bool:
        return self.model_path(model).exists()

    def curve_path(self, measurement: Measurement, test_images: str, seed: int) -> Path:
        """A curve's file, named by a hash of all that its figures depend on. `test_images` is a hash too."""
        digest = hashlib.sha256(self.model_path(measurement.model).read_bytes())
        digest.update(
            repr((__version__, test_images, seed, measurement.limit, measurement.conditions)).encode()
        )
        digest.update(repr(measurement.load_overrides).encode())
        return self.folder / "curves" / f"{digest.hexdigest()[:24]}.json"

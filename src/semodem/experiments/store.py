"""Where trained models and measured curves are kept, so that no work is done twice."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from semodem import __version__
from semodem.experiments.work import Measurement, Wanted, recipe_key
from semodem.link.storage import read_stored
from semodem.recipes import Recipe
from semodem.support.catalogue import shipped_models
from semodem.support.errors import SemodemError


def _by_recipe(paths: Iterable[Path]) -> dict[str, Path]:
    """Files that are unfinished, damaged or need a package that is gone are no use, and are passed over."""
    found = {}
    for path in paths:
        try:
            description = read_stored(path, with_tensors=False).description
            if description.training.finished:
                found[recipe_key(Recipe.parse(description.recipe))] = path
        except SemodemError:
            continue
    return found


class Store:
    """A model is known by the recipe stored in it, so one from `semodem train` can be dropped in."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._shipped = _by_recipe(shipped_models().values())
        self._found = _by_recipe(sorted(folder.glob("[!.]*.safetensors"))) | self._shipped

    def is_shipped(self, model: Wanted) -> bool:
        return model.key in self._shipped

    def model_path(self, model: Wanted) -> Path:
        """Where the model is, or is to be written."""
        return self._found.get(model.key, self.folder / f"{model.recipe.name}.safetensors")

    def has(self, model: Wanted) -> bool:
        return self.model_path(model).exists()

    def curve_path(self, measurement: Measurement, test_images: str, seed: int) -> Path:
        """Named by all that the figures depend on; `test_images` is a fingerprint."""
        digest = hashlib.sha256(self.model_path(measurement.model).read_bytes())
        digest.update(
            repr((__version__, test_images, seed, measurement.limit, measurement.conditions)).encode()
        )
        digest.update(repr(measurement.load_overrides).encode())
        return self.folder / "curves" / f"{digest.hexdigest()[:24]}.json"

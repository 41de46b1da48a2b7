"""From a recipe and a data set to an untrained model and its two splits."""

from typing import Any

import numpy as np

from semodem.io.pictures import ImageSet
from semodem.models.description import Description, TrainingRecord
from semodem.models.files import read_description
from semodem.research.data import Dataset, hold_out
from semodem.research.data.crops import cut_crops
from semodem.research.data.image_hashes import hash_images, pack_hashes, unpack_hashes
from semodem.research.model import Model
from semodem.research.networks.backbone import load_backbone
from semodem.research.recipes import Recipe
from semodem.research.storage import load_model
from semodem.research.tasks import TASKS
from semodem.support.catalogue import model_path
from semodem.support.errors import SemodemError
from semodem.support.settings import validated

_STATISTICS_IMAGES = 10_000
_STATISTICS_PIXELS_PER_BATCH = 1 << 20


def _whole_images(recipe: Recipe, dataset: Dataset) -> tuple[ImageSet, ImageSet]:
    training, validation = hold_out(
        dataset.train, min(recipe.data.validation, max(1, len(dataset.train) // 5))
    )
    if recipe.data.limit and recipe.data.limit < len(training):
        training = hold_out(training, recipe.data.limit)[1]
    if len(training) < 2 or not len(validation):
        raise SemodemError(
            f"{dataset.folder} has {len(dataset.train)} training images, too few to train on and to validate "
            "with. Add more."
        )
    return training, validation


def split_for_training(recipe: Recipe, dataset: Dataset) -> tuple[ImageSet, ImageSet]:
    """Divide the training split into (training, validation). Validation takes at most a fifth."""
    training, validation = _whole_images(recipe, dataset)
    if recipe.data.crops:
        seed = recipe.training.seed
        return cut_crops(training, recipe.data.drawn, seed), cut_crops(validation, 0, seed)
    return training, validation


def _pixel_statistics(images: ImageSet) -> tuple[list[float], list[float]]:
    """The mean and standard deviation of pixel / 255 in each colour channel, over an evenly spaced sample."""
    height, width, colours = images.shape
    sample = np.unique(np.linspace(0, len(images) - 1, _STATISTICS_IMAGES).astype(np.int64))
    counts = np.zeros((colours, 256))
    for part in np.array_split(
        sample, min(len(sample), 1 + len(sample) * height * width // _STATISTICS_PIXELS_PER_BATCH)
    ):
        pixels = images.read(part)
        counts += [np.bincount(pixels[..., colour].ravel(), minlength=256) for colour in range(colours)]
    histogram, values = counts / counts.sum(axis=1, keepdims=True), np.arange(256) / 255
    mean = histogram @ values
    deviation = np.sqrt(np.maximum(histogram @ values**2 - mean**2, 1e-4))
    return mean.round(5).tolist(), deviation.round(5).tolist()


def _image_record(recipe: Recipe, dataset: Dataset) -> dict[str, Any]:
    """The fields of a description that say which images the model has seen, also before a warm start."""
    hashes, complete = {each for split in _whole_images(recipe, dataset) for each in hash_images(split)}, True
    if recipe.training.start_from:
        source = read_description(model_path(recipe.training.start_from))
        hashes, complete = hashes | unpack_hashes(source.image_hashes), source.knows_its_images
    return {"image_hashes": pack_hashes(hashes), "knows_its_images": complete}


def describe(
    recipe: Recipe, dataset: Dataset, training: ImageSet, validation: ImageSet, channel: str = ""
) -> Description:
    """Describe the untrained model: its recipe, and the classes, shape and pixel scaling of the data."""
    colours, features, pin = training.shape[2], None, None
    if recipe.data.backbone:
        backbone = load_backbone(recipe.data.backbone, None)
        pin = backbone.pin
        mean, std, features = list(backbone.mean), list(backbone.std), backbone.size(training.shape)
    elif recipe.data.scaling == "standardise":
        mean, std = _pixel_statistics(training)
    else:
        mean, std = [0.0] * colours, [1.0] * colours
    record = TrainingRecord(
        data=dataset.name,
        images=len(training),
        validation_images=len(validation),
        seed=recipe.training.seed,
        channel=channel,
    )
    classes = dataset.classes if any(TASKS.get(task.name).keeps_classes for task in recipe.tasks) else ()
    table = {"recipe": recipe.to_table(), "classes": classes, "shape": training.shape, "backbone": pin}
    table |= _image_record(recipe, dataset)
    try:
        return validated(
            Description, table | {"mean": mean, "std": std, "features": features, "training": record}
        )
    except SemodemError as error:
        raise SemodemError(
            f"{dataset.folder} does not fit a model. {error} data.shape resizes images."
        ) from None


def start_from(model: Model, source: str) -> None:
    """Warm start: copy each tensor of the model `source` whose name and shape match."""
    ours = model.state_dict()
    theirs = load_model(source).state_dict()
    fitting = {
        name: tensor for name, tensor in theirs.items() if name in ours and ours[name].shape == tensor.shape
    }
    if not any(tensor.dim() > 1 for tensor in fitting.values()):
        raise SemodemError(f"No layer of {source} fits this recipe. Change or remove training.start_from.")
    model.load_state_dict(fitting, strict=False)

"""CIFAR-100, by Krizhevsky (2009): 32 x 32 colour, labelled here by its 20 superclasses."""

from functools import partial
from pathlib import Path

import numpy as np

from semodem.io.pictures.directory_scan import images_below, split_folders, subfolders
from semodem.research.data.cifar import CIFAR_SHAPE, CifarLayout
from semodem.research.data.dataset import Loaders
from semodem.research.data.folder_images import FolderImages
from semodem.research.data.standard_set import StandardSet

# In the order of the official coarse labels.
_MEMBERS = {
    "aquatic_mammals": "beaver dolphin otter seal whale",
    "fish": "aquarium_fish flatfish ray shark trout",
    "flowers": "orchid poppy rose sunflower tulip",
    "food_containers": "bottle bowl can cup plate",
    "fruit_and_vegetables": "apple mushroom orange pear sweet_pepper",
    "household_electrical_devices": "clock keyboard lamp telephone television",
    "household_furniture": "bed chair couch table wardrobe",
    "insects": "bee beetle butterfly caterpillar cockroach",
    "large_carnivores": "bear leopard lion tiger wolf",
    "large_man-made_outdoor_things": "bridge castle house road skyscraper",
    "large_natural_outdoor_scenes": "cloud forest mountain plain sea",
    "large_omnivores_and_herbivores": "camel cattle chimpanzee elephant kangaroo",
    "medium_mammals": "fox porcupine possum raccoon skunk",
    "non-insect_invertebrates": "crab lobster snail spider worm",
    "people": "baby boy girl man woman",
    "reptiles": "crocodile dinosaur lizard snake turtle",
    "small_mammals": "hamster mouse rabbit shrew squirrel",
    "trees": "maple_tree oak_tree palm_tree pine_tree willow_tree",
    "vehicles_1": "bicycle bus motorcycle pickup_truck train",
    "vehicles_2": "lawn_mower rocket streetcar tank tractor",
}
SUPERCLASS_OF = {name: label for label, names in enumerate(_MEMBERS.values()) for name in names.split()}

_LAYOUT = CifarLayout(
    batches={"train": ("train",), "test": ("test",)}, label_bytes=2, label_key="coarse_labels", class_count=20
)


def _loaders(folder: Path) -> Loaders:
    """The official layouts, or train and test folders with a subfolder for each of the 100 classes."""
    if any((folder / name).is_dir() for name in ("train/aquarium_fish", "test/aquarium_fish")):
        splits = split_folders(folder)
        if splits and all(
            {path.name for path in subfolders(root)} == set(SUPERCLASS_OF) for root in splits.values()
        ):
            return {split: partial(_load_tree, root) for split, root in splits.items()}
    return _LAYOUT.loaders(folder)


def _load_tree(root: Path) -> FolderImages:
    members = [(file, SUPERCLASS_OF[path.name]) for path in subfolders(root) for file in images_below(path)]
    files, labels = zip(*members, strict=True)
    return FolderImages(files, np.array(labels, np.int64), CIFAR_SHAPE)


CIFAR100 = StandardSet(
    name="cifar100",
    classes=tuple(_MEMBERS),
    loaders=_loaders,
    url="https://www.cs.toronto.edu/~kriz/",
    archives=("cifar-100-binary.tar.gz", "cifar-100-python.tar.gz"),
    checksums={"cifar-100-binary.tar.gz": "md5:03b5dce01913d631647c71ecec9e9cb8"},
)

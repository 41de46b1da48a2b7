"""A frozen pretrained image model from Hugging Face, whose features the encoder reads."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from semodem.models.description import BackbonePin
from semodem.support.errors import SemodemError, missing_extra

_IMAGES_PER_BATCH = 16
_SHIPPED_PINS = {
    "facebook/dinov2-small": BackbonePin(
        revision="ed25f3a31f01632728cabb09d1542f84ab7b0056",
        sha256="ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
    )
}


@dataclass(frozen=True)
class Backbone:
    """A pretrained network, with the mean and standard deviation of its input scaling, from 0 to 1."""

    network: Any
    mean: tuple[float, ...]
    std: tuple[float, ...]
    pin: BackbonePin

    @torch.no_grad()
    def features(self, scaled: Tensor, patch_mean: bool = False) -> Tensor:
        """The pooled features [B, F] of scaled images [B, 3, H, W].

        A convolutional network gives the mean of its last feature map. A transformer gives its class token,
        to which `patch_mean` adds the mean of its other tokens.
        """
        network = self.network.to(scaled.device)
        outputs = (network(pixel_values=part) for part in scaled.split(_IMAGES_PER_BATCH))
        return torch.cat([_pooled(output.last_hidden_state, patch_mean) for output in outputs])

    def size(self, shape: tuple[int, int, int]) -> int:
        """The number of features F, for images of (height, width, channels)."""
        if shape[2] != len(self.mean):
            raise SemodemError(f"The backbone reads {len(self.mean)} colour channels. Say so in data.shape.")
        return self.features(torch.zeros(1, shape[2], *shape[:2])).shape[1]


def _pooled(hidden: Tensor, patch_mean: bool) -> Tensor:
    if hidden.dim() == 4:
        return hidden.mean((2, 3))
    # A transformer's own pooling layer is passed over, since it may be untrained.
    return hidden[:, 0] + hidden[:, 1:].mean(dim=1) if patch_mean else hidden[:, 0]


@cache
def load_backbone(name: str, pin: BackbonePin | None = None) -> Backbone:
    """Load a model by its name on the hub, or from a folder. Neither its code nor a pickle is executed.

    Args:
        name: A cached copy is used without asking the hub.
        pin: The weights to insist on. Without it, any are taken, except for the shipped models' backbone.
    """
    try:
        import transformers
    except ImportError:
        raise missing_extra(f"The backbone {name!r}", "pretrained") from None
    transformers.logging.disable_progress_bar()
    pin = pin or _SHIPPED_PINS.get(name)
    try:
        backbone = _load(name, pin.revision if pin else None)
    except (OSError, ValueError, KeyError) as error:
        raise SemodemError(
            f"Cannot load the backbone {name!r}: {str(error).splitlines()[0]} "
            "Its first use needs a connection to huggingface.co. For a machine without one, copy the folder "
            "~/.cache/huggingface from a machine that has used it. In a recipe, data.backbone must name an "
            "image model on that hub, or a folder that holds one."
        ) from error
    if pin and backbone.pin.sha256 != pin.sha256:
        raise SemodemError(
            f"The backbone {name!r} has other weights than this model was trained on: their SHA-256 is "
            f"{backbone.pin.sha256[:12]}, not {pin.sha256[:12]}. Restore the original, or train the model "
            "again. A copy in ~/.cache/huggingface that you delete is downloaded anew."
        )
    return backbone


def _folder(name: str, revision: str | None) -> Path | None:
    """The folder `name`, or the hub's cached copy. It uses no network."""
    from huggingface_hub import try_to_load_from_cache

    if Path(name).is_dir():
        return Path(name)
    config = try_to_load_from_cache(name, "config.json", revision=revision)
    return Path(config).parent if isinstance(config, str) else None


def _read(source: Path | str, revision: str | None) -> tuple[Any, dict[str, Any]]:
    from transformers import AutoModel
    from transformers.image_processing_base import ImageProcessingMixin

    preparation, _ = ImageProcessingMixin.get_image_processor_dict(str(source), revision=revision)
    network = AutoModel.from_pretrained(
        source, revision=revision, trust_remote_code=False, use_safetensors=True, dtype=torch.float32
    )
    return network, preparation


def _load(name: str, revision: str | None) -> Backbone:
    try:
        network, preparation = _read(_folder(name, revision) or name, revision)
    except OSError:
        if not _folder(name, revision):
            raise
        network, preparation = _read(name, revision)  # The cached copy is from an interrupted download.
    folder, digest = _folder(name, revision), hashlib.sha256()
    assert folder
    for path in sorted(folder.glob("model*.safetensors")):
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    # The hub's cache names the folder of each revision after its commit.
    pin = BackbonePin(revision=None if Path(name).is_dir() else folder.name, sha256=digest.hexdigest())
    return Backbone(network.eval(), tuple(preparation["image_mean"]), tuple(preparation["image_std"]), pin)

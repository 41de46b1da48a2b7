"""A frozen pretrained image model from Hugging Face, whose features the encoder reads."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import torch
from torch import Tensor

from semodem.support.errors import SemodemError, missing_extra

_IMAGES_AT_ONCE = 16


@dataclass(frozen=True)
class Backbone:
    """A pretrained network, with the mean and standard deviation of its input scaling, from 0 to 1."""

    network: Any
    mean: tuple[float, ...]
    std: tuple[float, ...]

    @torch.no_grad()
    def features(self, scaled: Tensor, patch_mean: bool = False) -> Tensor:
        """The pooled features [B, F] of scaled images [B, 3, H, W].

        A convolutional network gives the mean of its last feature map. A transformer gives its class token,
        to which `patch_mean` adds the mean of its other tokens.
        """
        network = self.network.to(scaled.device)
        outputs = (network(pixel_values=part) for part in scaled.split(_IMAGES_AT_ONCE))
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
def load_backbone(name: str) -> Backbone:
    """Load a model by its name on the hub, or from a folder. Neither its code nor a pickle is executed."""
    try:
        import transformers
        from transformers.image_processing_base import ImageProcessingMixin
    except ImportError:
        raise missing_extra(f"The backbone {name!r}", "pretrained") from None
    transformers.logging.disable_progress_bar()
    try:
        network = transformers.AutoModel.from_pretrained(name, trust_remote_code=False, use_safetensors=True)
        preparation, _ = ImageProcessingMixin.get_image_processor_dict(name)
        mean, std = tuple(preparation["image_mean"]), tuple(preparation["image_std"])
    except (OSError, ValueError, KeyError) as error:
        raise SemodemError(
            f"Cannot load the backbone {name!r}: {str(error).splitlines()[0]} "
            "Its first use needs a connection to huggingface.co. For a machine without one, copy the folder "
            "~/.cache/huggingface from a machine that has used it, and set HF_HUB_OFFLINE=1. In a recipe, "
            "data.backbone must name an image model on that hub, or a folder that holds one."
        ) from error
    return Backbone(network.eval(), mean, std)

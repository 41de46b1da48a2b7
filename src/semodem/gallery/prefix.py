"""What a stream of a given length carries of a picture's features."""

import torch
from torch import Tensor

from semodem.research.model import Model
from semodem.research.networks.projection import Projection
from semodem.research.schemes.analog import Analog
from semodem.research.tasks.search import Search
from semodem.support.limits import MAX_SNR_DB


@torch.no_grad()
def prefix_features(model: Model, features: Tensor, symbols: int) -> Tensor:
    """The features [N, F] that `symbols` symbols deliver without noise, for pictures that have `features`.

    A short analog stream carries only some directions of the feature space. Compared with whole features, it
    would favour the pictures that happen to lie in those directions. The features of any other kind of model
    cannot be encoded again, and are returned as they are.
    """
    scheme, task = model.scheme, model.feature_task
    if not (
        isinstance(scheme, Analog) and isinstance(scheme.network, Projection) and isinstance(task, Search)
    ):
        return features
    plan = model.plan(MAX_SNR_DB, symbols=symbols)
    sent = scheme.modulate(scheme.network.encoder(features.to(model.device)), plan).symbols
    values = scheme.demodulate(sent, sent.real.new_tensor([[MAX_SNR_DB]]), plan).values
    return task(scheme.decode(values, model.size)).cpu()

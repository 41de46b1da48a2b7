"""PyTorch's limits on Apple's MPS, checked on the CPU by watching every operator that images pass through."""

import pytest
import torch
from tiny import untrained_model
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves
from torch.utils.weak import WeakIdKeyDictionary

from semodem.tasks import Batch

NARROW = {"network.width": 8}


class MpsLimits(TorchDispatchMode):
    """Follows the tensors computed from `inputs`, which would be on the device, and notes what MPS lacks."""

    def __init__(self, inputs):
        super().__init__()
        self.on_device, self.refused = WeakIdKeyDictionary({inputs: True}), set()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result, name = operator(*args, **(kwargs or {})), operator.name()
        read, written = ([x for x in tree_leaves(tree) if torch.is_tensor(x)] for tree in (args, result))
        if any(tensor in self.on_device for tensor in read):
            self.on_device.update(dict.fromkeys(written, True))
            if any(tensor.dtype in (torch.float64, torch.complex128) for tensor in read + written):
                self.refused.add(f"{name} in double precision")
            if "adaptive" in name and "backward" not in name:
                sides = zip(read[0].shape[2:], written[0].shape[2:], strict=True)
                if any(before % after for before, after in sides):
                    self.refused.add(f"{name} to a size that does not divide")
        return result


def test_the_watcher_sees_both_faults():
    images = torch.zeros(1, 1, 28, 28)
    with MpsLimits(images) as limits:
        torch.nn.functional.adaptive_avg_pool2d(images + 1, 8).double()
    assert len(limits.refused) == 2


@pytest.mark.parametrize(
    ("recipe", "shape", "overrides"),
    [
        ("mnist-progressive", (28, 28, 1), NARROW),
        ("mnist-label", (28, 28, 1), NARROW | {"scheme.symbols": 4}),
        ("cifar10-paper", (32, 32, 3), NARROW),
        ("cifar100-paper-retrieval", (32, 32, 3), NARROW | {"tasks.retrieval.width": 4}),
        ("photo-progressive", (32, 32, 3), NARROW),
        *(
            ("mnist-paper", (28, 28, 1), {"scheme.name": name})
            for name in ("necst", "deepjscc", "deepjscc-q")
        ),
    ],
)
def test_training_sending_and_receiving_stay_within_the_limits(recipe, shape, overrides):
    model = untrained_model(recipe, shape, overrides=overrides).requires_grad_(True)
    scheme, plan = model.scheme, model.plan(3)
    batch = Batch(torch.randn(2, shape[2], *shape[:2]), torch.zeros(2, dtype=torch.int64))
    with MpsLimits(batch.inputs) as limits:
        model.train()(batch, 9.0).backward()
        with torch.no_grad():
            sent = scheme.eval().modulate(scheme.encode(batch.inputs), plan)
            values = scheme.demodulate(sent.symbols, torch.full((2, 1), 3.0), plan).values
            model.eval().outputs(scheme.decode(values, model.size))
    assert limits.refused == set()

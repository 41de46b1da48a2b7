import pytest
import torch
from torch.nn import functional

from semodem.research.networks.pooling import AveragePool


@pytest.mark.parametrize("size", [(28, 28), (32, 32), (9, 21), (30, 64), (5, 3), (1, 100)])
def test_it_equals_adaptive_pooling_and_exactly_so_at_the_shipped_sizes(size):
    images = torch.randn(4, *size, 3, generator=torch.Generator().manual_seed(0)).permute(0, 3, 1, 2)
    pool, tolerance = AveragePool(size, 8), 0 if size in ((28, 28), (32, 32)) else 1e-6
    torch.testing.assert_close(
        pool(images), functional.adaptive_avg_pool2d(images, 8), rtol=0, atol=tolerance
    )
    assert not pool.state_dict()

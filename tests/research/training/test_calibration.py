from unittest.mock import patch

import numpy as np
from tiny import SMALL_PROGRESSIVE, untrained_model

from semodem.research.data import open_dataset
from semodem.research.examples import Examples
from semodem.research.training.calibration import calibrate


def test_a_handful_of_validation_images_is_repeated_in_full_batches(digits):
    model = untrained_model(
        "mnist-progressive", overrides=SMALL_PROGRESSIVE | {"scheme.planning_samples": 4000}
    )
    few = Examples(model, open_dataset(digits, "mnist").train.subset(np.arange(3)))
    with patch.object(model.scheme, "modulate", wraps=model.scheme.modulate) as modulate:
        calibrate(model, few, few)
    assert {len(call.args[0]) for call in modulate.call_args_list} == {250, 50}

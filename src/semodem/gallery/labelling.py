"""A `Link` that labels by a gallery's classes, with a confidence that is calibrated for each channel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from semodem.coders.arguments import as_equalised, as_snr_grid
from semodem.coders.request import parse_modulation
from semodem.gallery.prefix import prefix_features
from semodem.gallery.prototypes import Calibration, Prototypes
from semodem.link import Link, Received
from semodem.research.channels import make_channel
from semodem.research.evaluation.simulation import simulate_channel
from semodem.research.networks.base import Size
from semodem.research.schemes import Plan
from semodem.research.workers import seeded

NOTHING_NEAR = ""
"""The label of an image that is near no class. No folder can have this name."""
_TRIALS = 2000
_MOST_DRAWS = 50
_VALUES_AT_ONCE = 1 << 19
_SNR_RANGE_DB = (-30, 40)


def effective_snr_db(snr_db: Tensor) -> Tensor:
    """The SNR [B] of the AWGN channel that leaves the same mean MMSE, 1 / (1 + SNR), as the SNRs [B, S].

    Unlike the mean SNR, it falls with every symbol that faded or was lost.
    """
    log_snr = snr_db.double() * (math.log(10) / 10)
    return 10 * (log_snr.sigmoid().mean(dim=1) / (-log_snr).sigmoid().mean(dim=1)).log10()


class GalleryLink(Link):
    """The same model as `link`, with the gallery in place of its classifier.

    Args:
        link: A model that has features.
        classes: The names of the gallery's classes.
        prototypes: Their examples.
        probes: The encoder's inputs for some of those examples, by their index.
    """

    def __init__(
        self, link: Link, classes: Sequence[str], prototypes: Prototypes, probes: Mapping[int, np.ndarray]
    ) -> None:
        super().__init__(link._model)
        self._classes, self._whole = (*classes, NOTHING_NEAR), prototypes
        self._probe_rows = torch.tensor(list(probes), dtype=torch.int64)
        self._probe_inputs = torch.from_numpy(np.array(list(probes.values())))
        self._prototypes = lru_cache(4)(self._for_length)
        self._calibration = lru_cache(256)(self._calibrate)

    @property
    def classes(self) -> tuple[str, ...]:
        """The gallery's classes, and then `NOTHING_NEAR`."""
        return self._classes

    def receive(
        self,
        equalised: Any,
        snr_db: Any,
        *,
        planned_snr_db: float | None = None,
        modulation: str | int = "adaptive",
        size: Size | None = None,
    ) -> Received:
        """Like `Link.receive`. The probabilities assume that the image is of one of the gallery's classes."""
        got = super().receive(
            equalised, snr_db, planned_snr_db=planned_snr_db, modulation=modulation, size=size
        )
        assert got.features is not None
        shape = as_equalised(equalised).shape
        similarities = self._prototypes(shape[1]).similarities(got.features)
        labels = similarities.argmax(dim=1)
        if not len(self._probe_rows):
            return replace(got, labels=labels, probabilities=None)
        snr = torch.from_numpy(as_snr_grid(snr_db, shape))
        planned = float(snr.max()) if planned_snr_db is None else planned_snr_db
        plan = self._model.plan(planned, parse_modulation(modulation), shape[1] if self.rateless else None)
        steps = effective_snr_db(snr).clamp(*_SNR_RANGE_DB).round()
        probabilities = torch.empty_like(similarities)
        for step in steps.unique().tolist():
            rows, calibration = steps == step, self._calibration(plan, step)
            probabilities[rows] = calibration.probabilities(similarities[rows])
            labels[rows & ~calibration.near(similarities)] = len(self._classes) - 1
        return replace(got, labels=labels, probabilities=functional.pad(probabilities, (0, 1)))

    def _for_length(self, symbols: int) -> Prototypes:
        return self._whole.through(partial(prefix_features, self._model, symbols=symbols))

    @torch.no_grad()
    def _calibrate(self, plan: Plan, snr_db: float) -> Calibration:
        """Send the probes by `plan` through AWGN, with the same noise at every call."""
        model, scheme, channel = self._model, self._model.scheme, make_channel("awgn", snr_db)
        task = model.feature_task
        assert task is not None
        draws = min(_MOST_DRAWS, math.ceil(_TRIALS / len(self._probe_rows)))
        step = max(1, _VALUES_AT_ONCE // self._probe_inputs[0].numel())
        received, rows = [], []
        with seeded(model.device, 0):
            for inputs, indices in zip(
                self._probe_inputs.split(step), self._probe_rows.split(step), strict=True
            ):
                sent = scheme.modulate(scheme.encode(inputs.to(model.device)), plan)
                for _ in range(draws):
                    output = simulate_channel(sent, channel, channel.draw_gains(len(inputs)))
                    values = scheme.demodulate(output.equalised, output.snr_db, plan).values
                    received.append(task(scheme.decode(values, model.size)).cpu())
                    rows.append(indices)
        return self._prototypes(sent.symbols.shape[1]).calibrate(torch.cat(received), torch.cat(rows))

"""A coder that labels by a gallery's classes, with a confidence that is calibrated for each channel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.channels.noise import add_noise
from semodem.coders import Coded, Coder, Lengths, Recovered, Request, Size
from semodem.coders.base import Floats, LatentForm, Pixels, Symbols, batches
from semodem.coders.latent import LatentCoder
from semodem.gallery.calibration import Calibration
from semodem.gallery.prefix import prefix_features
from semodem.gallery.prototypes import Prototypes

NOTHING_NEAR = ""
"""The label of an image that is near no class. No folder can have this name."""
_TRIALS = 2000
_MOST_DRAWS = 50
_SNR_RANGE_DB = (-30, 40)


def effective_snr_db(snr_db: Floats) -> NDArray[np.float64]:
    """The SNR [B] of the AWGN channel that leaves the same mean MMSE, 1 / (1 + SNR), as the SNRs [B, S].

    Unlike the mean SNR, it falls with every symbol that faded or was lost.
    """
    snr = 10 ** (snr_db.astype(np.float64) / 10)
    return 10 * np.log10((snr / (1 + snr)).mean(axis=1) / (1 / (1 + snr)).mean(axis=1))


class GalleryCoder(Coder):
    """The same model as `plain`, with the gallery in place of its classifier.

    Args:
        plain: A coder that has features.
        classes: The names of the gallery's classes. `NOTHING_NEAR` is added as the last.
        prototypes: Their examples.
        probes: The encoder's inputs for some of those examples, by their index.
    """

    def __init__(
        self,
        plain: LatentCoder,
        classes: Sequence[str],
        prototypes: Prototypes,
        probes: Mapping[int, NDArray[Any]],
    ) -> None:
        super().__init__(plain.model)
        self.plain, self.classes, self._whole = plain, (*classes, NOTHING_NEAR), prototypes
        self.any_size, self.rateless, self.has_threshold = plain.any_size, plain.rateless, plain.has_threshold
        self._probe_rows, self._probe_inputs = np.array(list(probes)), np.array(list(probes.values()))
        self._prototypes = lru_cache(4)(self._for_length)
        self._calibration = lru_cache(256)(self._calibrate)

    def lengths(self, request: Request) -> Lengths:
        return self.plain.lengths(request)

    def covers(self, request: Request) -> bool:
        return self.plain.covers(request)

    def coded_size(self, request: Request) -> Size:
        return self.plain.coded_size(request)

    def latent_form(self, request: Request) -> LatentForm | None:
        return self.plain.latent_form(request)

    def check(self, request: Request) -> None:
        self.plain.check(request)

    def send(self, pixels: Pixels, request: Request) -> Coded:
        return self.plain.send(pixels, request)

    def embed(self, pixels: Pixels) -> Floats:
        return self.plain.embed(pixels)

    def receive(self, equalised: Symbols, snr_db: Floats, request: Request) -> Recovered:
        """The last probability is that of none of the classes."""
        got, symbols = self.plain.receive(equalised, snr_db, request), equalised.shape[1]
        assert got.features is not None
        similarities = self._prototypes(symbols).similarities(got.features)
        labels = similarities.argmax(axis=1)
        if not len(self._probe_rows):
            return replace(got, labels=labels, probabilities=None)
        request = replace(request, size=self.image_shape[:2], symbols=symbols if self.rateless else None)
        steps = effective_snr_db(snr_db).clip(*_SNR_RANGE_DB).round()
        probabilities = np.empty((len(labels), len(self.classes)), np.float32)
        for step in np.unique(steps).tolist():
            rows, calibration = steps == step, self._calibration(request, step)
            probabilities[rows] = calibration.probabilities(similarities[rows])
            labels[rows] = calibration.labels(similarities[rows])
        return replace(got, labels=labels, probabilities=probabilities)

    def _for_length(self, symbols: int) -> Prototypes:
        return self._whole.through(partial(prefix_features, self.plain, symbols=symbols))

    def _calibrate(self, request: Request, snr_db: float) -> Calibration:
        """Send the probes as `request` says through AWGN, with the same noise at every call."""
        coder, plan, random = self.plain, self.plain.plan(request), np.random.default_rng(0)
        draws = min(_MOST_DRAWS, math.ceil(_TRIALS / len(self._probe_rows)))
        received = []
        for part in batches(len(self._probe_rows), request.size):
            sent = coder.modulate(coder.encode(self._probe_inputs[part]), plan).repeat(draws, axis=0)
            snr = np.full((len(sent), 1), snr_db, np.float32)
            features = coder.receive(add_noise(sent, snr_db, random), snr, request).features
            assert features is not None
            received.append(features)
        prototypes = self._prototypes(sent.shape[1])
        return prototypes.calibrate(np.concatenate(received), self._probe_rows.repeat(draws))

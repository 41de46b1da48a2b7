"""Simulates both links: metrics over the whole sample, and every intermediate signal for ten pictures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from semodem.demo.photograph import Arrived, send_photograph
from semodem.demo.search import Search, search
from semodem.link import load
from semodem.research.channels import add_noise, make_channel
from semodem.research.data import Dataset, fashion_sample
from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.results import Point
from semodem.research.evaluation.sweep import evaluate
from semodem.research.model import Model
from semodem.research.schemes import Plan, Reception, Transmission
from semodem.research.storage import load_model

PAPER, PROGRESSIVE = "fashion-mnist-paper", "fashion-mnist-progressive"
SNRS_DB = tuple(range(-10, 11, 2))
MODULATIONS = (None, 4, 16, 64)
LENGTHS = (2, 4, 6, 8, 10, 12, 16, 24, 32, 64)
SEED = 0


@dataclass(frozen=True)
class Trial:
    """One link at one SNR, modulation and length.

    Attributes:
        point: The metrics over the whole sample. All other attributes cover only the B pictures shown.
        plan: The modulation order of each bit.
        sent: The bits and symbols that were transmitted.
        equalised: The received symbols, complex [B, symbols].
        received: The demodulator's output.
        labels: The predicted class indices, [B].
        pictures: The reconstructions, uint8 [B, H, W, 1].
    """

    point: Point
    plan: Plan
    sent: Transmission
    equalised: Tensor
    received: Reception
    labels: Tensor
    pictures: Tensor


@dataclass(frozen=True)
class Measurements:
    """Everything that the demo's table and page show.

    Attributes:
        classes: The class names.
        shown: The first picture of each class, so that none is picked for its looks: [classes, H, W, 1].
        margin: The width of the demodulator's erasure zone in symbol spacings, which the paper calls a.
        paper: For each SNR in dB, one trial for each of MODULATIONS.
        progressive: For each SNR in dB, one trial for each of LENGTHS.
        search: What the features of the progressive trials find.
        photograph: What `send_photograph` gives.
    """

    classes: tuple[str, ...]
    shown: NDArray[np.uint8]
    margin: float
    paper: dict[int, list[Trial]]
    progressive: dict[int, list[Trial]]
    search: Search
    photograph: dict[str, list[Arrived]]

    def adaptive(self, snr_db: int) -> Point:
        """The metrics of the paper's link with adaptive modulation."""
        return self.paper[snr_db][MODULATIONS.index(None)].point

    def at_half_airtime(self, snr_db: int) -> Point:
        """The metrics of the progressive link, given at most half the symbols of the paper's link."""
        half = self.adaptive(snr_db).symbols_per_image / 2
        points = (trial.point for trial in self.progressive[snr_db])
        return [point for point in points if point.symbols_per_image <= half][-1]


def measure() -> Measurements:
    """Run both shipped Fashion-MNIST models on the sample at each of SNRS_DB, and send the photograph."""
    sample, paper, progressive = fashion_sample(), load_model(PAPER), load_model(PROGRESSIVE)
    # The demo shows no mAP, and ranking a gallery at every point would take longer than decoding.
    progressive.tasks = [task for task in progressive.tasks if not task.needs_gallery]
    assert sample.test.labels is not None
    shown = sample.test.read(np.unique(sample.test.labels, return_index=True)[1])
    streams = _trials(progressive, sample, shown, [(None, length) for length in LENGTHS])
    equalised = {snr_db: [trial.equalised for trial in row] for snr_db, row in streams.items()}
    return Measurements(
        sample.classes,
        shown,
        paper.scheme.settings.margin,
        _trials(paper, sample, shown, [(order, None) for order in MODULATIONS]),
        streams,
        search(load(PROGRESSIVE), sample.test, equalised),
        send_photograph(SEED),
    )


@torch.no_grad()
def _trials(
    model: Model, sample: Dataset, shown: NDArray[np.uint8], uses: Sequence[tuple[int | None, int | None]]
) -> dict[int, list[Trial]]:
    """For each SNR, one trial for each of `uses`: a QAM order and a symbol count, or None for the default."""
    conditions = [Condition(make_channel("awgn", snr_db), *use) for snr_db in SNRS_DB for use in uses]
    points = iter(evaluate(model, sample, conditions, SEED, show_progress=True).points)
    latent = model.scheme.encode(model.prepare(shown))
    return {
        snr_db: [_trace(model, latent, snr_db, model.plan(snr_db, *use), next(points)) for use in uses]
        for snr_db in SNRS_DB
    }


def _trace(model: Model, latent: Tensor, snr_db: int, plan: Plan, point: Point) -> Trial:
    scheme, generator = model.scheme, torch.Generator().manual_seed(SEED)
    sent = scheme.modulate(latent, plan)
    # The noise is drawn symbol by symbol from one seed. Moving a slider then scales or extends the same
    # noise, and the points on the page do not jump.
    equalised = torch.stack([add_noise(column, snr_db, generator) for column in sent.symbols.T], dim=1)
    received = scheme.demodulate(equalised, torch.full((len(latent), 1), float(snr_db)), plan)
    outputs = model.outputs(scheme.decode(received.values, model.size))
    labels = outputs["probabilities"].argmax(dim=1)
    return Trial(point, plan, sent, equalised, received, labels, outputs["images"])

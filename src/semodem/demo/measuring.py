"""Simulates both links: metrics over the whole sample, and every intermediate signal for ten pictures."""

import gzip
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from semodem.channels.noise import add_noise
from semodem.coders import Plan, make_request, open_coder
from semodem.coders.base import Floats, Pixels, Symbols
from semodem.coders.binary import BinaryCoder
from semodem.coders.latent import LatentCoder
from semodem.demo.photograph import Arrived, send_photograph
from semodem.support.metrics import psnr_db, wilson_interval
from semodem.support.progress import progress_bar

PAPER, PROGRESSIVE = "fashion-mnist-paper", "fashion-mnist-progressive"
SNRS_DB = tuple(range(-10, 11, 2))
MODULATIONS = (None, 4, 16, 64)
LENGTHS = (2, 4, 6, 8, 10, 12, 16, 24, 32, 64)
GALLERY_PICTURES = 200
SEED = 0
_SAMPLE = Path(__file__).with_name("assets") / "fashion-mnist"

Labels = NDArray[np.int64]


@dataclass(frozen=True)
class Sample:
    """The first 1,000 test images of Fashion-MNIST, uint8 [N, H, W, 1], and their class indices [N]."""

    pixels: Pixels
    labels: Labels

    @property
    def shown(self) -> Labels:
        """The rows of the first picture of each class, so that none is picked for its looks."""
        return np.unique(self.labels, return_index=True)[1]


@dataclass(frozen=True)
class Trial:
    """One link at one SNR, modulation and length. The arrays cover only the B pictures shown.

    Attributes:
        plan: The length, and the modulation order of each bit.
        accuracy: Over the whole sample, like `interval`, its 95 % interval, and the mean `psnr_db`.
        latent: The encoder's output.
        sent: The symbols [B, S], which arrived as `equalised`.
        demodulated: The decoder's input.
        labels: The predicted class indices [B].
        pictures: The reconstructions, uint8 [B, H, W, 1].
        features: Unit vectors [B, F], if the link has them.
    """

    plan: Plan
    accuracy: float
    interval: tuple[float, float]
    psnr_db: float
    latent: Floats
    sent: Symbols
    equalised: Symbols
    demodulated: Floats
    labels: Labels
    pictures: Pixels
    features: Floats | None

    @property
    def symbols(self) -> int:
        return self.sent.shape[1]


@dataclass(frozen=True)
class Measurements:
    """Everything that the demo's table and page show.

    Attributes:
        classes: The class names.
        sample: The images that were sent.
        margin: The width of the demodulator's erasure zone in symbol spacings, which the paper calls a.
        paper: For each SNR in dB, one trial for each of MODULATIONS.
        progressive: For each SNR in dB, one trial for each of LENGTHS.
        gallery: The features of the sample's last GALLERY_PICTURES, which include none that is shown.
        photograph: What `send_photograph` gives.
    """

    classes: tuple[str, ...]
    sample: Sample
    margin: float
    paper: dict[int, list[Trial]]
    progressive: dict[int, list[Trial]]
    gallery: Floats
    photograph: dict[str, list[Arrived]]

    def adaptive(self, snr_db: int) -> Trial:
        """The paper's link with adaptive modulation."""
        return self.paper[snr_db][MODULATIONS.index(None)]

    def at_half_airtime(self, snr_db: int) -> Trial:
        """The progressive link, given at most half the symbols of the paper's link."""
        return [
            each for each in self.progressive[snr_db] if 2 * each.symbols <= self.adaptive(snr_db).symbols
        ][-1]


def measure() -> Measurements:
    """Run both shipped Fashion-MNIST models on the sample at each of SNRS_DB, and send the photograph."""
    paper, progressive = open_coder(PAPER), open_coder(PROGRESSIVE)
    assert isinstance(paper, BinaryCoder)
    assert isinstance(progressive, LatentCoder)
    pixels = _read_idx("t10k-images-idx3-ubyte.gz", axes=3).reshape(-1, *paper.image_shape)
    sample = Sample(pixels, _read_idx("t10k-labels-idx1-ubyte.gz", axes=1).astype(np.int64))
    with progress_bar(
        "Sending small images", len(SNRS_DB) * (len(MODULATIONS) + len(LENGTHS)), True
    ) as advance:
        by_order = _trials(paper, sample, [(order, None) for order in MODULATIONS], advance)
        by_length = _trials(progressive, sample, [(None, length) for length in LENGTHS], advance)
    gallery = progressive.embed(pixels[-GALLERY_PICTURES:])
    return Measurements(
        paper.classes, sample, float(paper.margin), by_order, by_length, gallery, send_photograph(SEED)
    )


def _read_idx(name: str, axes: int) -> Pixels:
    return np.frombuffer(gzip.decompress((_SAMPLE / name).read_bytes()), np.uint8, offset=4 + 4 * axes)


def _trials(
    coder: LatentCoder,
    sample: Sample,
    uses: Sequence[tuple[int | None, int | None]],
    advance: Callable[[], None],
) -> dict[int, list[Trial]]:
    """For each SNR, one trial for each of `uses`: a QAM order and a symbol count, or None for the default."""
    latent, size, shown = coder.encode(sample.pixels), coder.image_shape[:2], sample.shown

    def trial(snr_db: int, order: int | None, symbols: int | None) -> Trial:
        plan = coder.plan(make_request(snr_db, size, order, symbols))
        sent = coder.modulate(latent, plan)
        # The noise is drawn symbol by symbol from one seed. Moving a slider then scales or extends the same
        # noise, and the points on the page do not jump.
        equalised = add_noise(sent.T, snr_db, np.random.default_rng(SEED)).T
        values = coder.demodulate(equalised, np.full((len(sent), 1), snr_db, np.float32), plan)
        got = coder.decode(values, size)
        assert got.labels is not None
        assert got.images is not None
        accuracy = float(np.mean(got.labels == sample.labels))
        advance()
        return Trial(
            plan,
            accuracy,
            wilson_interval(accuracy, len(sent)),
            float(psnr_db(got.images, sample.pixels).mean()),
            latent[shown],
            sent[shown],
            equalised[shown],
            values[shown],
            got.labels[shown],
            got.images[shown],
            None if got.features is None else got.features[shown],
        )

    return {snr_db: [trial(snr_db, *use) for use in uses] for snr_db in SNRS_DB}

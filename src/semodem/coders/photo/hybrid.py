"""What every hybrid digital-analog coder of photographs shares: its lengths, sizes and limits."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from semodem.coders.base import Coded, Coder, Floats, Lengths, Pixels, Recovered, Symbols
from semodem.coders.photo.base_layer import SHORTEST_MESSAGE_BYTES, BaseLayer
from semodem.coders.photo.budget import Budget, least_symbols
from semodem.coders.photo.layout import FEWEST_SYMBOLS, Real
from semodem.coders.photo.resampling import shrink_for_enlarging, shrunk, to_levels
from semodem.coders.request import Effort, Request, Size
from semodem.support.errors import SemodemError
from semodem.support.progress import progress_bar

MOST_SYMBOLS = 1 << 23
STAGES = 3
"""The steps of the progress bar for each picture."""
_LOWEST_SNR_DB, _HIGHEST_SNR_DB = -12.0, 40.0
# Without a budget: the bandwidth ratio 1/24, but enough for a thumbnail on a poor channel.
_PIXELS_PER_SYMBOL, _FEWEST_BY_DEFAULT = 8, 1024
# A receiver decodes so many pixels quickly, so a header may name them however few symbols follow.
PIXELS_ALWAYS_KEPT = 1_000_000


class HybridCoder(Coder):
    """The receiver needs only the picture's size. A header in the symbols tells it the rest."""

    any_size = rateless = has_threshold = True

    @abstractmethod
    def send_picture(
        self, pixels: Pixels, budget: Budget, effort: Effort, advance: Callable[[], None]
    ) -> Symbols:
        """RGB [H, W, 3] -> `budget.symbols` symbols of mean power 1. It calls `advance` `STAGES` times."""

    @abstractmethod
    def receive_picture(self, symbols: Symbols, noise_var: Real, request: Request) -> tuple[Floats, bool]:
        """Equalised symbols [S] and their N0 -> RGB [H, W, 3], and whether it is more than a preview."""

    @abstractmethod
    def restore(self, base: BaseLayer, size: Size) -> Floats:
        """A base layer alone as RGB [*size, 3]: enlarged, and post-filtered if its message says so."""

    @abstractmethod
    def shrink_steps(self, size: Size, budget: Budget) -> int:
        """How far a large picture can be shrunk without loss. See `shrunk`."""

    def fits(self, budget: Budget) -> bool:
        """Whether any picture can be sent."""
        return budget.fits(SHORTEST_MESSAGE_BYTES)

    def lengths(self, request: Request) -> Lengths:
        snr_db, up_to_snr_db = planned_range_db(request)
        usual = max(math.prod(request.size) // _PIXELS_PER_SYMBOL, _FEWEST_BY_DEFAULT)
        fewest = self._least_symbols(snr_db, up_to_snr_db)
        return Lengths(fewest, max(usual, self._least_symbols(snr_db, snr_db), fewest), MOST_SYMBOLS)

    def length(self, request: Request) -> int:
        """It allows fewer than `lengths` does, since a receiver's SNR may lie far below the sender's plan."""
        self.check(request)
        symbols = request.symbols or self.lengths(request).usual or 0
        if symbols > MOST_SYMBOLS:
            raise SemodemError(f"{symbols:,} symbols are over this model's limit of {MOST_SYMBOLS:,}.")
        if symbols < FEWEST_SYMBOLS:
            raise SemodemError(
                f"{self._too_few(Budget(symbols, *planned_range_db(request)))} A receiver needs the whole "
                "transmission, with an SNR of -300 for each symbol that is missing."
            )
        return symbols

    def check(self, request: Request) -> None:
        super().check(request)
        if request.modulation is not None:
            raise SemodemError("This model chooses its own constellation. Leave the modulation adaptive.")

    def covers(self, request: Request) -> bool:
        return request.snr_centi_db >= 100 * _LOWEST_SNR_DB

    def coded_size(self, request: Request) -> Size:
        if not (request.may_shrink and request.symbols) or math.prod(request.size) <= PIXELS_ALWAYS_KEPT:
            return request.size
        budget = Budget(request.symbols, *planned_range_db(request))
        return shrunk(request.size, self.shrink_steps(request.size, budget))

    def send(self, pixels: Pixels, request: Request) -> Coded:
        budget = Budget(
            self.length(request), *planned_range_db(request), uncertainty_db=request.uncertainty_db
        )
        effort = request.effort or "normal"
        if not self.fits(budget):
            raise self._too_few(budget)
        if (size := self.coded_size(request)) != request.size:
            pixels = np.stack([to_levels(shrink_for_enlarging(picture, size)) for picture in pixels])
        with progress_bar("Encoding", STAGES * len(pixels), show=True) as advance:
            rows = [self.send_picture(picture, budget, effort, advance) for picture in pixels]
        return Coded(np.stack(rows), size, self.covers(request))

    def receive(self, equalised: Symbols, snr_db: Floats, request: Request) -> Recovered:
        noise_var = np.broadcast_to(10 ** (snr_db.astype(np.float64) / -10), equalised.shape)
        images, complete = (
            np.empty((len(equalised), *request.size, 3), np.uint8),
            np.zeros(len(equalised), bool),
        )
        if equalised.shape[1] < FEWEST_SYMBOLS:
            raise self._too_few(Budget(equalised.shape[1], *planned_range_db(request)))
        for index, symbols in enumerate(equalised):
            picture, complete[index] = self.receive_picture(symbols, noise_var[index], request)
            images[index] = to_levels(picture)
        return Recovered(complete, images)

    def _least_symbols(self, snr_db: float, up_to_snr_db: float) -> int:
        """The fewest, in steps of 5 %, that carry any picture."""
        symbols = least_symbols(snr_db, up_to_snr_db)
        while not self.fits(Budget(symbols, snr_db, up_to_snr_db)):
            symbols += symbols // 20
        return symbols

    def _too_few(self, budget: Budget) -> SemodemError:
        return SemodemError(
            f"{budget.symbols} symbols are too few for any picture at {budget.snr_db:g} dB. Allow at least "
            f"{self._least_symbols(budget.snr_db, budget.up_to_snr_db)} symbols, or plan for a higher SNR."
        )


def planned_range_db(request: Request) -> tuple[float, float]:
    """The lowest and the highest SNR of a request, clipped to those that can be planned for."""
    top = request.snr_centi_db if request.up_to_snr_centi_db is None else request.up_to_snr_centi_db
    low, high = (min(max(end / 100, _LOWEST_SNR_DB), _HIGHEST_SNR_DB) for end in (request.snr_centi_db, top))
    return low, high

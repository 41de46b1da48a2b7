"""How a transmission's power is divided between the header, the preview and the payload."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from semodem.coders.photo import header
from semodem.coders.photo.base_layer import SHORTEST_MESSAGE_BYTES
from semodem.coders.photo.layout import FEWEST_SYMBOLS, HEADER_WORDS, Real, SymbolLayout
from semodem.coders.photo.preview import POWERS
from semodem.coders.photo.superposition import GROUPS, RequiredSinr
from semodem.fec.nr_modes import most_message_bits

# The preview's total energy over N0 at the planned SNR.
_PREVIEW_ENERGY = 6000
_MOST_PREVIEW_SHARE = 0.02
_RANGE_POINTS = 5


@dataclass(frozen=True)
class Budget:
    """`symbols` of mean power 1, for listeners from `snr_db` up to `up_to_snr_db`."""

    symbols: int
    snr_db: float
    up_to_snr_db: float
    range_preview_share: float = 0.1
    """A sender who names a range of SNRs does not know the channel, and spends more on the preview."""
    uncertainty_db: float = 0.0
    """See `Request`."""

    @cached_property
    def layout(self) -> SymbolLayout:
        return SymbolLayout(self.symbols)

    @property
    def noise_var(self) -> float:
        """N0 at the lowest SNR, where the base layer must still arrive."""
        return 10 ** (-self.snr_db / 10)

    @property
    def noise_vars(self) -> Real:
        """N0 at the SNRs whose mean PSNR is to be the highest."""
        points = _RANGE_POINTS if self.up_to_snr_db > self.snr_db else 1
        return 10 ** (-np.linspace(self.snr_db, self.up_to_snr_db, points) / 10)

    @cached_property
    def preview_power_index(self) -> int:
        share = self.range_preview_share if self.up_to_snr_db > self.snr_db else _MOST_PREVIEW_SHARE
        energy = min(_PREVIEW_ENERGY * self.noise_var, share * self.symbols)
        return int(np.abs(np.log(POWERS * self.layout.preview_symbols / energy)).argmin())

    @cached_property
    def word_powers(self) -> Real:
        """[HEADER_WORDS]. The last word is the preview's, and must outlast the others."""
        powers = np.full(
            HEADER_WORDS, max(header.required_snr(self.layout.header_word_symbols) * self.noise_var, 1)
        )
        powers[-1] = max(powers[-1], 2 * POWERS[self.preview_power_index])
        return powers

    @cached_property
    def payload_power(self) -> float:
        """The mean power that is left for a symbol of the payload."""
        layout = self.layout
        spent = (
            self.word_powers.sum() * layout.header_word_symbols
            + POWERS[self.preview_power_index] * layout.preview_symbols
        )
        return float((self.symbols - spent) / layout.payload_symbols)

    @cached_property
    def most_bytes(self) -> int:
        """About the longest message, which leaves no power for the analog layer."""
        return (
            most_message_bits(self.layout.payload_symbols, 10 * np.log10(self.payload_power / self.noise_var))
            // 8
        )

    @cached_property
    def longest_message(self) -> int:
        """The most bytes that `fits` allows, which is a little under `most_bytes`."""
        return next(
            (
                length
                for length in range(self.most_bytes, 0, -1 - self.most_bytes // 200)
                if self.fits(length)
            ),
            0,
        )

    def fits(self, length: int) -> bool:
        """Whether a message of `length` bytes arrives at the lowest SNR."""
        if self.symbols < FEWEST_SYMBOLS or self.payload_power < 0.2:
            return False
        return RequiredSinr(self.layout.payload_symbols, length).is_met(
            np.zeros(GROUPS), self.payload_power, self.noise_var
        )


@lru_cache(maxsize=64)
def least_symbols(snr_db: float, up_to_snr_db: float) -> int:
    """The fewest symbols, in steps of 5 %, that carry any picture."""
    symbols = FEWEST_SYMBOLS
    while not Budget(symbols, snr_db, up_to_snr_db).fits(SHORTEST_MESSAGE_BYTES):
        symbols += symbols // 20
    return symbols

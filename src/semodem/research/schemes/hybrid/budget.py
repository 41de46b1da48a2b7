"""How a transmission's power is divided between the header, the preview and the body."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semodem.fec.nr_modes import most_message_bits
from semodem.research.schemes.hybrid import header
from semodem.research.schemes.hybrid.base_layer import SHORTEST_MESSAGE_BYTES
from semodem.research.schemes.hybrid.layout import FEWEST_SYMBOLS, HEADER_WORDS, Layout, Real
from semodem.research.schemes.hybrid.preview import POWERS
from semodem.research.schemes.hybrid.superposition import GROUPS, DigitalDemand

# The preview's total energy over N0 at the planned SNR.
_PREVIEW_ENERGY = 6000
# A sender who names a range of SNRs does not know the channel, and spends more on the fallback.
_MOST_PREVIEW_SHARE, _MOST_PREVIEW_SHARE_FOR_RANGE = 0.02, 0.1
_RANGE_POINTS = 5


@dataclass(frozen=True)
class Budget:
    """`symbols` of mean power 1, for listeners from `snr_db` up to `up_to_snr_db`."""

    symbols: int
    snr_db: float
    up_to_snr_db: float

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.symbols)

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
        share = _MOST_PREVIEW_SHARE_FOR_RANGE if self.up_to_snr_db > self.snr_db else _MOST_PREVIEW_SHARE
        energy = min(_PREVIEW_ENERGY * self.noise_var, share * self.symbols)
        return int(np.abs(np.log(POWERS * self.layout.preview / energy)).argmin())

    @cached_property
    def word_powers(self) -> Real:
        """[HEADER_WORDS]. The last word is the preview's, and must outlast the others."""
        powers = np.full(HEADER_WORDS, max(header.required_snr(self.layout.word) * self.noise_var, 1))
        powers[-1] = max(powers[-1], 2 * POWERS[self.preview_power_index])
        return powers

    @cached_property
    def body_power(self) -> float:
        """The mean power that is left for a symbol of the body."""
        layout = self.layout
        spent = self.word_powers.sum() * layout.word + POWERS[self.preview_power_index] * layout.preview
        return float((self.symbols - spent) / layout.body)

    @cached_property
    def most_bytes(self) -> int:
        """About the longest message, which leaves no power for the analog layer."""
        return most_message_bits(self.layout.body, 10 * np.log10(self.body_power / self.noise_var)) // 8

    def fits(self, length: int) -> bool:
        """Whether a message of `length` bytes arrives at the lowest SNR."""
        if self.symbols < FEWEST_SYMBOLS or self.body_power < 0.2:
            return False
        return DigitalDemand(self.layout.body, length).allows(
            np.zeros(GROUPS), self.body_power, self.noise_var
        )


def least_symbols(snr_db: float, up_to_snr_db: float) -> int:
    """The fewest symbols, in steps of 5 %, that carry any picture."""
    symbols = FEWEST_SYMBOLS
    while not Budget(symbols, snr_db, up_to_snr_db).fits(SHORTEST_MESSAGE_BYTES):
        symbols += symbols // 20
    return symbols

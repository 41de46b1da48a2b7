"""Names the cause and the cure of an image that did not arrive whole."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from semodem.dsp.arrays import Mask

Cause = Literal["too faint", "cut short", "joined late", "damaged"]

# An image needs no explanation if more than this proportion arrived, with a link margin of at least this.
_WHOLE_PROPORTION, _FAINT_MARGIN_DB = 0.9, -2.0
# A code needs up to this much more than the capacity says, where the SNR varies from symbol to symbol.
_FADING_PENALTY_DB = 2.0
# In locating a gap, a symbol that arrived outweighs this many erased ones.
_ARRIVED_WEIGHT = 4


@dataclass(frozen=True)
class Gap:
    """What is missing of a transmission, and for how many seconds if that is known."""

    cause: Cause = "damaged"
    seconds: float | None = None

    @staticmethod
    def locate(erased: Mask, symbol_seconds: float, first: bool, last: bool) -> "Gap":
        """Tell whether the erasures lie mainly at the start or at the end, by fitting a step to them.

        Args:
            erased: For each symbol in the order of sending [S].
            symbol_seconds: The airtime of one symbol, with its share of the overhead.
            first: Whether nothing of the transmission was heard before these symbols.
            last: Whether nothing follows them.
        """
        if not (count := int(np.count_nonzero(erased))):
            return Gap()
        scores, heard = np.where(erased, 1, -_ARRIVED_WEIGHT), np.flatnonzero(~erased)
        start, stop = (heard[0], heard[-1] + 1) if len(heard) else (0, 1)
        fits: dict[Cause, float] = {
            "damaged": count / 3,
            "joined late": first * np.cumsum(scores[:stop]).max(),
            "cut short": last * np.cumsum(scores[start:][::-1]).max(),
        }
        return Gap(max(fits, key=fits.__getitem__), count * symbol_seconds or None)


def diagnose(
    complete: bool, arrived: float, gap: Gap, planned_snr_db: float, margin_db: float = math.inf
) -> tuple[Cause, str] | tuple[None, None]:
    """The main cause of a poor result, and a few sentences that explain it and give the cure.

    Args:
        complete: False where only a preview was decoded, or nothing.
        arrived: The proportion of the image's symbols that arrived.
        gap: Where the others are missing.
        planned_snr_db: The lowest SNR that the sender planned for.
        margin_db: The link margin: how far the effective SNR of the symbols that arrived lies above the plan.
    """
    whole = arrived > _WHOLE_PROPORTION
    if whole and complete and margin_db >= _FAINT_MARGIN_DB:
        return None, None
    lower = f"--snr {math.floor(planned_snr_db + min(margin_db, 0) - _FADING_PENALTY_DB + 0.5)}"
    if margin_db < (_FADING_PENALTY_DB if whole and not complete else _FAINT_MARGIN_DB):
        why = (
            f"In effect, the signal was {-margin_db:.1f} dB too faint for the sender's plan"
            if margin_db < -0.1
            else "Fading or noise left the signal too faint for the sender's plan"
        )
        return "too faint", f"{why}. Ask the sender to plan for a lower SNR, with {lower}, or for more power."
    if whole and arrived > 0.99:
        return "damaged", (
            "The signal was strong enough, but distorted. Check both ends for clipping and for noise "
            f"suppression, or ask the sender to plan for a lower SNR, with {lower}."
        )
    length = "" if gap.seconds is None else f" {duration(gap.seconds)}"
    if gap.cause == "joined late":
        return gap.cause, (
            f"The first{length or ' part'} of the transmission did not arrive. Start listening before it "
            "begins, or ask for it again."
        )
    if gap.cause == "cut short":
        return gap.cause, (
            f"The last{length or ' part'} of the transmission did not arrive. Keep listening until it ends, "
            "or ask for it again."
        )
    return "damaged", (
        f"A fade, interference or dropped samples took{length or ' a part'} of the transmission. Ask for it "
        f"again, planned for a lower SNR with {lower}."
    )


def duration(seconds: float) -> str:
    """A length of time in words.

    >>> duration(20.04), duration(0.00213)
    ('20.0 s', '2.13 ms')
    """
    return f"{seconds:,.1f} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"

"""Signal reports: how one station heard another, and the plan that suits such a path."""

import math
from dataclasses import dataclass

import numpy as np

from semodem.waveforms import Waveform
from semodem.waveforms.frames import ERASED_DB, DecodedFrame

SNR_CODES = 256
_LOWEST_SNR_DB, _SNR_STEP_DB = -20.0, 0.25
FADING_CODES = 8
_FADING_STEP_DB = 0.4
# On a clean path, the signal's own uneven distortion would pass for fading. This floor hides it.
_NOISE_FLOOR = 10**-2.5
_HIGHEST_PLAN_DB = 30.0
# Far below any distortion, a waveform's Es/N0 differs from the SNR by a constant.
_LINEAR_SNR_DB = -40.0


@dataclass(frozen=True)
class Report:
    """How a station was heard.

    Attributes:
        callsign: Of the station that was heard; empty if it gave none.
        snr_db: The mean SNR, as measured.
        fading_db: The arithmetic over the geometric mean of the symbols' SNRs. It is 0 on AWGN, and 2.5 under
            Rayleigh fading.
    """

    callsign: str
    snr_db: float
    fading_db: float = 0.0

    @property
    def fades(self) -> bool:
        """Whether the path is uneven in time or frequency, by more than a radio's filter makes it."""
        return self.fading_db > 1.5 * _FADING_STEP_DB

    @staticmethod
    def measured(callsign: str, frame: DecodedFrame) -> "Report":
        """From the symbols of `frame` that arrived."""
        noise = 10 ** (frame.symbol_snr_db[frame.symbol_snr_db > ERASED_DB].astype(float) / -10)
        snr = 1 / (noise + _NOISE_FLOOR)
        fading_db = 10 * (np.log10(snr.mean()) - np.log10(snr).mean()) if len(snr) else 0
        return Report(callsign, round(frame.snr_db, 2), round(max(0.0, float(fading_db)), 2))

    def codes(self) -> tuple[int, int]:
        """The quantised SNR and fading, below `SNR_CODES` and `FADING_CODES`."""
        snr = np.clip((self.snr_db - _LOWEST_SNR_DB) / _SNR_STEP_DB, 0, SNR_CODES - 1)
        return round(snr), round(np.clip(self.fading_db / _FADING_STEP_DB, 0, FADING_CODES - 1))

    @staticmethod
    def from_codes(callsign: str, snr: int, fading: int) -> "Report":
        """The inverse of `codes`."""
        return Report(callsign, _LOWEST_SNR_DB + snr * _SNR_STEP_DB, round(fading * _FADING_STEP_DB, 1))

    def effective_snr_db(self, waveform: Waveform, error_db: float = 0) -> float:
        """The highest SNR that a sender could have planned for, on the scale of `Modem.modulate`.

        Fading costs `fading_db` of capacity at a high SNR and nothing at a low one. The measured SNR holds
        the signal's own distortion, which a plan would count again. `error_db` is added to it first.
        """
        symbol_db = self.snr_db + error_db + waveform.symbol_snr_db(_LINEAR_SNR_DB) - _LINEAR_SNR_DB
        symbol_db -= self.fading_db / (1 + 10 ** (-symbol_db / 10)) ** 1.5
        return min(waveform.planned_snr_db(math.floor(100 * symbol_db), False), _HIGHEST_PLAN_DB)


def same_station(one: str, other: str) -> bool:
    """Whether two callsigns differ only in case and outer spaces."""
    return one.strip().casefold() == other.strip().casefold()

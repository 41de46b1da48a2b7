"""The rival for a range of SNRs: superposition coding of up to three digital layers (Cover, 1972).

Each layer is a whole AV1 picture, with the codec, code and post-filter of the model that it is compared with.
A listener cancels the layers in turn, and shows the last one that decodes. The rival is told at which SNRs it
will be scored, and pays for no header and no preview.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from semodem.coders.photo.digital_only import DigitalOnly
from semodem.coders.photo.hybrid import HybridCoder
from semodem.coders.photo.resampling import to_levels
from semodem.fec.nr_modes import NrMode

# The power of all later layers together, as a share of that of this layer and the later ones.
_SHARES = np.geomspace(0.02, 0.8, 24)
_GAP_TO_CAPACITY = 10**0.11


def _sinrs(thresholds_db, powers):
    interference = np.cumsum(powers[::-1])[::-1] - powers
    return powers / (interference + 10 ** (-np.array(thresholds_db) / 10))


@cache
def design(snrs_db: tuple[float, ...], symbols_per_pixel: float) -> tuple[tuple[float, ...], np.ndarray]:
    """The layers' thresholds and powers that give a typical photograph the best mean PSNR over `snrs_db`."""

    def mean_psnr_db(thresholds_db, powers):
        bits_per_pixel = symbols_per_pixel * np.log2(1 + _sinrs(thresholds_db, powers) / _GAP_TO_CAPACITY)
        octaves = np.log2(bits_per_pixel / 0.02).clip(min=-4)
        # AV1 gains 1.5 dB for each doubling at 0.02 bits per pixel, and more at higher rates.
        quality = np.maximum.accumulate(1.45 * octaves + 0.155 * octaves**2)
        return quality[np.searchsorted(thresholds_db, snrs_db, "right") - 1].mean()

    options = [
        ((snrs_db[0], *later), -np.diff(np.cumprod([1, *shares, 0])))
        for count in range(3)
        for later in combinations(snrs_db[1:], count)
        for shares in product(_SHARES, repeat=count)
    ]
    return max(options, key=lambda option: mean_psnr_db(*option))


class Layered:
    """One picture, sent for listeners at `snrs_db`, which rise. With one SNR, it is one layer."""

    def __init__(self, coder: HybridCoder, pixels: np.ndarray, symbols: int, snrs_db: tuple[float, ...]):
        self._size = pixels.shape[:2]
        self.thresholds_db, self._powers = design(snrs_db, round(3 * symbols / pixels.size, 4))
        sinrs_db = 10 * np.log10(_sinrs(self.thresholds_db, self._powers))
        self._layers = [DigitalOnly(coder.restore, symbols, sinr_db) for sinr_db in sinrs_db]
        self._modes = [NrMode(symbols, 8 * layer.length) for layer in self._layers]
        sent = sum(
            power**0.5 * mode.modulate(layer.compress(pixels, "normal", mixes_luma=True, post_filter=True))
            for power, mode, layer in zip(self._powers, self._modes, self._layers, strict=True)
        )
        self._scale = np.mean(np.abs(sent) ** 2) ** 0.5
        self.symbols = (sent / self._scale).astype(np.complex64)
        self._picture = cache(self._decompress)

    def _decompress(self, bits: bytes | None) -> np.ndarray:
        return to_levels(self._layers[0].decompress(bits and np.frombuffer(bits, np.uint8), self._size))

    def receive(self, heard: np.ndarray, snr_db: np.ndarray) -> tuple[np.ndarray, bool]:
        """The picture, which is mid-grey if no layer decodes, and whether one did."""
        rest, best = heard * self._scale, None
        for index, (power, mode) in enumerate(zip(self._powers, self._modes, strict=True)):
            noise_var = (10 ** (-snr_db / 10) * self._scale**2 + self._powers[index + 1 :].sum()) / power
            if (bits := mode.demodulate(rest / power**0.5, noise_var)) is None:
                break
            rest, best = rest - power**0.5 * mode.modulate(bits), bits.tobytes()
        return self._picture(best), best is not None

"""Correlates a segment of samples with the preamble, over time and carrier frequency offset."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.estimation import normalised, peak_between
from semodem.support.numerics import fft
from semodem.waveforms.single_carrier.frame import PILOT, scrambler
from semodem.waveforms.single_carrier.layout import PREAMBLE_SYMBOLS
from semodem.waveforms.single_carrier.pulse import ROLL_OFF, TAIL_SYMBOLS

# On noise of any level a score passes t with probability (1 - t/256)^255, which is 6e-7 here.
# That lets about 10 candidates through in a million samples; the header's pilots and CRC stop them.
THRESHOLD = 14.0
# Interpolation between offsets loses up to 1 dB, for which this lower threshold allows.
_COARSE_THRESHOLD = 11.0
# The search of a band tries more offsets, and finds nothing this faint in any case.
_BAND_THRESHOLD = 24.0
# The step between carrier offset hypotheses, in cycles per symbol.
BIN_WIDTH = 1 / (2 * PREAMBLE_SYMBOLS)
_OFFSETS = BIN_WIDTH * np.arange(-10, 11)

# The matched filter's output is taken about twice a symbol. The next five count its samples.
_OUTPUTS = 8192
SPAN = 2 * PREAMBLE_SYMBOLS
_TAIL = 2 * TAIL_SYMBOLS
LAGS = _OUTPUTS - SPAN - 4 * _TAIL
_DIFFERENTIAL_DELAYS = (2, 4, 6)
_SHORTLIST = 48


@dataclass(frozen=True)
class Tuning:
    """Where a signal lies.

    Attributes:
        offset: Its carrier in the recording, in cycles per symbol.
        mirrored: Whether I and Q are exchanged, which inverts the spectrum.
    """

    offset: float = 0.0
    mirrored: bool = False


@dataclass(frozen=True)
class Peak:
    """A preamble that begins `lag` steps into a segment. `score` is the normalised squared correlation."""

    lag: float
    tuning: Tuning
    score: float


def segment_samples(samples_per_symbol: float) -> int:
    """The length of a segment: about 4,096 symbols, and quick to transform."""
    return int(fft.next_fast_len(round(_OUTPUTS * samples_per_symbol / 2)))


class Segment:
    """One FFT of the samples, from which every search takes its band.

    Args:
        samples: complex64 [segment_samples]. They are overwritten.
        samples_per_symbol: Of those samples.
        skip: No preamble is looked for before this sample.

    Attributes:
        spectrum: The FFT without DC, on an arbitrary scale.
        step: The samples from one lag to the next.
    """

    def __init__(self, samples: Complex, samples_per_symbol: float, skip: float) -> None:
        self.spectrum = fft.fft(normalised(samples), overwrite_x=True)
        self.spectrum[0] = 0
        self.step = len(samples) / _OUTPUTS
        self._symbols = len(samples) / samples_per_symbol
        self._first_lag = int(skip / self.step)

    def search_near(self, tuning: Tuning) -> Peak | None:
        """Coherent search: the first preamble whose carrier is within 2 % of the symbol rate of `tuning`.

        Every second offset is correlated by FFT, and those between are interpolated. Only the lags that pass
        there are correlated exactly.
        """
        from semodem.support.compiling import compile_kernel

        centre = round(tuning.offset * self._symbols)
        spectra, taps = _templates(self._symbols)
        outputs = fft.ifft(spectra * self._band(centre, tuning.mirrored), overwrite_x=True)
        filtered, rough = outputs[-1], np.zeros(LAGS, np.float32)
        compile_kernel(_largest_powers, "void(f4[:, ::1], f4[::1])", fast_math=True, allocates=False)(
            outputs[:-1].view(np.float32), rough
        )
        energy = _running_energy(filtered, self._symbols)
        lags = self._first_lag + np.flatnonzero((rough > _COARSE_THRESHOLD * energy)[self._first_lag :])
        if not len(lags):
            return None

        def correlate(at: Indices) -> Real:
            return np.abs(filtered[at[:, None] + np.arange(-_TAIL, len(taps) - _TAIL)] @ taps)

        scores = correlate(lags).max(axis=1) ** 2 / energy[lags]
        # The last lags only serve to see whether a better peak follows an early one.
        passed = lags[(scores > THRESHOLD) & (lags < LAGS - SPAN)]
        if not len(passed):
            return None
        best = np.argmax(scores * (lags >= passed[0]) * (lags < passed[0] + SPAN))
        around = correlate(lags[best] + np.arange(-2, 3))
        middle, row = divmod(int(around[1:4].argmax()), len(_OFFSETS))
        lag = int(lags[best]) + middle - 1 + peak_between(around[middle : middle + 3, row])
        offset = centre / self._symbols + _OFFSETS[row] * (-1 if tuning.mirrored else 1)
        return Peak(lag, Tuning(float(offset), tuning.mirrored), float(scores[best]))

    def search_band(self, offset: float) -> Peak | None:
        """The first preamble within about a quarter of the symbol rate of `offset`, mirrored or not.

        Differential correlation, of y[n] conj(y[n - d]), does not depend on the carrier offset. It gives a
        shortlist of lags, and a periodogram at each of those gives the offset and a coherent score.
        """
        centre = round(offset * self._symbols)
        filtered = fft.ifft(self._band(centre, mirrored=False))
        energy = _running_energy(filtered, self._symbols)
        spread = _running_energy(np.square(filtered), self._symbols)
        products = fft.fft(_differentials(filtered))
        taps = np.rint(np.arange(PREAMBLE_SYMBOLS) * _OUTPUTS / self._symbols).astype(int)
        found = []
        for mirrored in (False, True):
            correlations = fft.ifft(products * _differential_templates(self._symbols, mirrored))
            metric = np.square(np.abs(correlations[:, :LAGS])).sum(axis=0) / spread
            metric[: self._first_lag] = 0
            lags = np.argpartition(metric, -_SHORTLIST)[-_SHORTLIST:]
            preamble = _preamble() if mirrored else _preamble().conj()
            spectra = np.abs(fft.fft(filtered[lags[:, None] + taps] * preamble, 2 * PREAMBLE_SYMBOLS))
            scores = spectra.max(axis=1) ** 2 / energy[lags]
            residuals = fft.fftfreq(2 * PREAMBLE_SYMBOLS)[spectra.argmax(axis=1)]
            found += [
                Peak(int(lag), Tuning(centre / self._symbols + residual, mirrored), score)
                for lag, residual, score in zip(lags, residuals.tolist(), scores.tolist(), strict=True)
                if score > _BAND_THRESHOLD and lag >= self._first_lag
            ]
        if not found:
            return None
        earliest = min(peak.lag for peak in found)
        best = max((peak for peak in found if peak.lag < earliest + SPAN), key=lambda peak: peak.score)
        return self.search_near(best.tuning)

    def _band(self, centre: int, mirrored: bool) -> Complex:
        """The spectrum of the matched filter's output [_OUTPUTS], for a carrier at the bin `centre`."""
        from semodem.support.compiling import compile_kernel

        band = np.zeros(_OUTPUTS, np.complex64)
        compile_kernel(_filter_band, "void(c8[::1], i8, b1, f4[::1], c8[::1])", allocates=False)(
            self.spectrum, centre, mirrored, _matched_response(self._symbols)[1], band
        )
        return band


def _filter_band(spectrum: Complex, centre: int, mirrored: bool, response: Real, band: Complex) -> None:
    reach = len(response) // 2
    source = (centre + reach if mirrored else centre - reach) % len(spectrum)
    for index in range(len(response)):
        value, gain = spectrum[source], response[index]
        band[index - reach] = complex(gain * value.real, gain * (-value.imag if mirrored else value.imag))
        source += -1 if mirrored else 1
        if not 0 <= source < len(spectrum):
            source %= len(spectrum)


def _largest_powers(correlations: Real, best: Real) -> None:
    """The largest power at each lag, over the rows of I and Q in turn and their normalised adjacent sums."""
    for row in range(len(correlations) - 1):
        a, b = correlations[row], correlations[row + 1]
        for lag in range(len(best)):
            i, q = 2 * lag, 2 * lag + 1
            lower, upper = a[i] * a[i] + a[q] * a[q], b[i] * b[i] + b[q] * b[q]
            between = np.float32(0.5) * (lower + upper) + a[i] * b[i] + a[q] * b[q]
            best[lag] = max(max(best[lag], between), max(lower, upper))


def _running_energy(filtered: Complex, symbols: float) -> Real:
    """The energy of a preamble's worth of symbols from each lag on [LAGS]."""
    from semodem.support.compiling import compile_kernel

    span, energy = round(PREAMBLE_SYMBOLS * _OUTPUTS / symbols), np.empty(LAGS, np.float32)
    compile_kernel(_moving_energy, "void(c8[::1], i8, f4[::1])")(filtered, span, energy)
    return energy


def _moving_energy(values: Complex, span: int, energy: Real) -> None:
    running, total = np.zeros(len(values) + 1), 0.0
    for index in range(len(values)):
        total += values[index].real * values[index].real + values[index].imag * values[index].imag
        running[index + 1] = total
    scale = PREAMBLE_SYMBOLS / span
    for lag in range(len(energy)):
        # The floor keeps the transform's rounding errors from scoring in perfect silence.
        energy[lag] = (running[lag + span] - running[lag]) * scale + 1e-7


def _differentials(filtered: Complex) -> Complex:
    return np.stack([filtered * np.roll(filtered, delay).conj() for delay in _DIFFERENTIAL_DELAYS])


@cache
def _preamble() -> Complex:
    return (PILOT * scrambler(PREAMBLE_SYMBOLS)).astype(np.complex64)


@lru_cache(maxsize=4)
def _matched_response(symbols: float) -> tuple[Indices, Real]:
    """The bins that the RRC filter passes in a segment of so many symbols, and its gain at each."""
    reach = int(symbols * (1 + ROLL_OFF) / 2)
    bins = np.arange(-reach, reach + 1)
    into_roll_off = (np.abs(bins) / symbols - (1 - ROLL_OFF) / 2) / ROLL_OFF
    return bins, np.cos(np.pi / 2 * into_roll_off.clip(0, 1)).astype(np.float32)


def _preamble_spectra(symbols: float, offsets: Real) -> Complex:
    """The spectrum of the preamble's impulses at each carrier offset [offsets, _OUTPUTS]."""
    bins, _ = _matched_response(symbols)
    times = np.arange(PREAMBLE_SYMBOLS)
    turned = _preamble() * np.exp(2j * np.pi * offsets[:, None] * (times - times.mean()))
    spectra = np.zeros((len(offsets), _OUTPUTS), np.complex64)
    spectra[:, bins] = turned @ np.vander(np.exp(-2j * np.pi * bins / symbols), len(times), increasing=True).T
    return spectra


@lru_cache(maxsize=4)
def _templates(symbols: float) -> tuple[Complex, Complex]:
    """Spectra for every second offset, with a row of ones after them; and taps [T, offsets] for all."""
    spectra = _preamble_spectra(symbols, _OFFSETS)
    length = round(PREAMBLE_SYMBOLS * _OUTPUTS / symbols) + 2 * _TAIL
    taps = np.roll(fft.ifft(spectra), _TAIL, axis=1)[:, :length].conj().T
    return np.vstack([spectra[::2].conj(), np.ones(_OUTPUTS, np.complex64)]), np.ascontiguousarray(taps)


@lru_cache(maxsize=8)
def _differential_templates(symbols: float, mirrored: bool) -> Complex:
    bins, response = _matched_response(symbols)
    (spectrum,) = _preamble_spectra(symbols, np.zeros(1))
    spectrum[bins] *= response**2
    shaped = fft.ifft(spectrum)
    products = _differentials(shaped.conj() if mirrored else shaped)
    # Without its mean, a template does not respond to a tone.
    products[:, :SPAN] -= products.sum(axis=1, keepdims=True) / SPAN
    return fft.fft(products).conj()

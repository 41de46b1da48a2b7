"""The power of a recording's signal while it is on, which an Es/N0 refers to."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from semodem.radio.waveform import Arrival, Complex, Waveform
from semodem.support.errors import SemodemError

_FRAMES_MEASURED = 32
_BLOCK_SYMBOLS = 16
_QUIET_SHARE = 0.1


def signal_power(read: Callable[[], Iterable[Complex]], waveform: Waveform) -> float:
    """The power of a sample during a burst. Each call of `read` starts the recording afresh.

    Frames give it through their known symbols, whatever silence or noise surrounds them.
    Any other signal is measured where it is not quiet.
    """
    arrivals = (frame for frame in waveform.demodulate(read()) if isinstance(frame, Arrival))
    if powers := [arrival.power for arrival in islice(arrivals, _FRAMES_MEASURED)]:
        return float(np.mean(powers))
    block = round(_BLOCK_SYMBOLS * waveform.samples_per_symbol)
    # Weighted by itself, the mean power takes no notice of silence.
    squares, total = sum((np.array([p @ p, p.sum()]) for p in _block_powers(read(), block)), np.zeros(2))
    if not total:
        raise SemodemError("The recording is silent, so an SNR means nothing. Make one with 'semodem send'.")
    loud = (powers[powers > _QUIET_SHARE * squares / total] for powers in _block_powers(read(), block))
    total, count = sum((np.array([powers.sum(), len(powers)]) for powers in loud), np.zeros(2))
    return float(total / count)


def _block_powers(chunks: Iterable[Complex], block: int) -> Iterable[np.ndarray]:
    for chunk in chunks:
        edges = np.arange(0, len(chunk), block)
        yield np.add.reduceat(np.abs(chunk.astype(np.complex128)) ** 2, edges) / np.diff(
            edges, append=len(chunk)
        )

"""Measures the power of a recording's signal while it is on, which an SNR refers to."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from semodem.dsp.arrays import Real, Samples
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.frames import DecodedFrame

_FRAMES_MEASURED = 32
_BLOCK_SYMBOLS = 16
# A block under this proportion of the typical power counts as silence.
_SILENCE = 0.1


def measure_signal(
    read: Callable[[], Iterable[Samples]], waveforms: Sequence[Waveform]
) -> tuple[Waveform, float]:
    """Find which waveform a recording holds, and its power.

    Frames give their power through their pilots, whatever silence or noise surrounds them. Any other
    signal is measured where it is not silent, and is taken to have the first waveform's bandwidth.

    Args:
        read: Each call gives the recording's chunks from its start.
        waveforms: The candidates.

    Returns:
        The waveform, and the mean power of a sample during a burst.
    """
    frames = (found for found in detect_frames(read(), waveforms) if isinstance(found[1], DecodedFrame))
    if first := list(islice(frames, _FRAMES_MEASURED)):
        return first[0][0], float(
            np.mean([frame.power for _, frame in first if isinstance(frame, DecodedFrame)])
        )
    block = round(_BLOCK_SYMBOLS * waveforms[0].samples_per_symbol)
    # The mean power, weighted by itself, is not lowered by silence.
    squares, total = sum((np.array([p @ p, p.sum()]) for p in _block_powers(read(), block)), np.zeros(2))
    if not total:
        raise SemodemError("The recording is silent, so an SNR means nothing. Make one with 'semodem send'.")
    loud = (powers[powers > _SILENCE * squares / total] for powers in _block_powers(read(), block))
    total, count = sum((np.array([powers.sum(), len(powers)]) for powers in loud), np.zeros(2))
    return waveforms[0], float(total / count)


def _block_powers(chunks: Iterable[Samples], block: int) -> Iterable[Real]:
    for chunk in chunks:
        edges = np.arange(0, len(chunk), block)
        sums = np.add.reduceat(np.abs(chunk.astype(np.complex128)) ** 2, edges)
        yield sums / np.diff(edges, append=len(chunk))

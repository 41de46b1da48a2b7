"""What the radio benchmarks share: the waveform, and a channel with random offsets."""

import numpy as np

from semodem.channels.impairments import Impairments, impair
from semodem.waveforms.single_carrier import SingleCarrier
from semodem.waveforms.single_carrier.pulse import AMPLITUDE

WAVEFORM = SingleCarrier()


def heard(bursts, snr_db: float, generator: np.random.Generator) -> list[np.ndarray]:
    """Unknown delay, gain, phase and DC offset. Half the draws are at 1 % or 50 ppm, the rest less."""
    carrier, clock = generator.uniform(-2, 2, size=2).clip(-1, 1)
    impairments = Impairments(
        snr_db,
        delay=generator.uniform(0, 5000),
        gain_db=generator.uniform(-30, 10),
        phase_degrees=generator.uniform(0, 360),
        carrier_offset=0.01 * carrier,
        clock_ppm=50 * clock,
        dc_offset=generator.uniform(0, 1),
    )
    chunks = impair(bursts, impairments, AMPLITUDE**2, WAVEFORM, generator)
    return [chunk.astype(np.complex64) for chunk in chunks]

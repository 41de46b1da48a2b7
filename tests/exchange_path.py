"""The simulated path between the two stations of an exchange."""

import numpy as np

from semodem.channels.impairments import Impairments, impair
from semodem.waveforms import WAVEFORMS

RATE = 8000
SSB = WAVEFORMS.get("ssb")(RATE)


def through(samples, snr_db, seed=0, waveform=SSB, **more):
    impairments = Impairments(snr_db, delay=1234.5, carrier_offset=60 / waveform.bandwidth, **more)
    heard = impair([samples], impairments, float(samples.var()), waveform, np.random.default_rng(seed))
    return np.concatenate(list(heard))

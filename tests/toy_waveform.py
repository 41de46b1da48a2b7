"""A whole waveform in one file: a marker, two lengths, the metadata as amplitudes, then the bare payload."""

import numpy as np

from semodem.waveforms import Waveform
from semodem.waveforms.frames import Burst, DecodedFrame

MARKER = 0.5j


class Toy(Waveform):
    max_payload_symbols = 1000

    def frame_samples(self, metadata_bytes, payload_symbols, snr_db):
        return 3 + metadata_bytes + payload_symbols

    def modulate(self, metadata, payload, snr_db):
        header = np.array([len(metadata), len(payload), *metadata]) / 1024
        samples = np.concatenate([[MARKER], header, payload / 8]).astype(np.complex64)
        return Burst(samples, len(payload), len(samples) - len(payload))

    def find_frames(self, stream):
        start = 0
        while True:
            yield from stream.wait(start + 3)
            marker, *lengths = stream.window(start, start + 3)
            if marker != MARKER:
                return
            metadata_bytes, symbols = (round(1024 * length.real) for length in lengths)
            stop = start + self.frame_samples(metadata_bytes, symbols, 0)
            yield from stream.wait(stop)
            metadata, payload = np.split(stream.window(start + 3, stop), [metadata_bytes])
            metadata = bytes(round(1024 * value) for value in metadata.real)
            yield DecodedFrame(
                start, metadata, 8 * payload, np.full(symbols, 30.0), snr_db=30.0, power=1 / 64
            )
            stream.release(start := stop)

"""Audio as other programs store it."""

import io

import av
import numpy as np
import soundfile


def by_libsndfile(samples, rate, container, subtype=None, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=container, **options)
    return file.getvalue()


def by_ffmpeg(samples, rate, container, codec, bit_rate=96_000, **options):
    """Mono samples, as a phone's recorder would write them."""
    file = io.BytesIO()
    with av.open(file, "w", container, options=options) as output:
        stream = output.add_stream(codec, rate, layout="mono")
        stream.bit_rate = bit_rate
        frame = av.AudioFrame.from_ndarray(np.asarray(samples, np.float32)[None], "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return file.getvalue()


class Pipe(io.BytesIO):
    """It cannot seek, and gives less than was asked for."""

    def seekable(self):
        return False

    def read(self, size=-1):
        return super().read(min(size, 1001))

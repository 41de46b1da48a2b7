"""Pass a recording through GNU Radio's channel model, and round it to the 8 bits of a HackRF.

    semodem send fashion-mnist-paper pictures/ --snr 2 --out sent.cf32
    /usr/bin/python3 gnuradio_channel.py sent.cf32 heard.cs8 --snr 2
    semodem receive fashion-mnist-paper heard.cs8 --out received

Run it with the Python that GNU Radio was installed for. It needs nothing of semodem.
"""

import argparse
import cmath
import math
from pathlib import Path

from gnuradio import blocks, channels, gr

SAMPLES_PER_SYMBOL = 4
SENT_RMS = 0.2
# Signal and noise together get this RMS, which leaves room for their peaks below 127.
STORED_RMS = 30


def flowgraph(source: str, sink: str, snr_db: float, carrier_offset: float, ppm: float) -> gr.top_block:
    noise_rms = SENT_RMS * math.sqrt(SAMPLES_PER_SYMBOL / 10 ** (snr_db / 10))
    graph = gr.top_block("semodem through a channel")
    graph.connect(
        blocks.file_source(gr.sizeof_gr_complex, source, repeat=False),
        channels.channel_model(
            noise_voltage=noise_rms,
            frequency_offset=carrier_offset / SAMPLES_PER_SYMBOL,
            epsilon=1 + ppm * 1e-6,
            taps=[0] * 37 + [cmath.exp(2j)],
            noise_seed=1,
        ),
        blocks.complex_to_interleaved_char(False, STORED_RMS / math.hypot(SENT_RMS, noise_rms)),
        blocks.file_sink(gr.sizeof_char, sink),
    )
    return graph


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", help="a .cf32 recording from semodem send")
    parser.add_argument("sink", help="the .cs8 recording to write")
    parser.add_argument("--snr", type=float, default=2.0, help="Es/N0 in dB")
    parser.add_argument(
        "--cfo", type=float, default=0.01, help="carrier offset, as a fraction of the symbol rate"
    )
    parser.add_argument("--ppm", type=float, default=50.0, help="sample clock offset")
    arguments = parser.parse_args()
    if Path(arguments.source).resolve() == Path(arguments.sink).resolve():
        parser.error("the output would overwrite the input")
    flowgraph(arguments.source, arguments.sink, arguments.snr, arguments.cfo, arguments.ppm).run()

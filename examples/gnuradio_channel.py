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

SENT_RMS = 0.2
# Signal and noise together get this RMS, which leaves room for their peaks below 127.
STORED_RMS = 30
# Three Rayleigh paths of total power 1. Delays are in samples, and the Doppler shift in cycles a sample.
PATH_DELAYS, PATH_GAINS, DOPPLER = (4.0, 6.5, 11.2), (0.7, 0.6, 0.39), 2e-5


def flowgraph(
    source: str,
    sink: str,
    snr_db: float,
    carrier_offset: float,
    ppm: float,
    samples_per_symbol: float,
    multipath: bool,
) -> gr.top_block:
    noise_rms = SENT_RMS * math.sqrt(samples_per_symbol / 10 ** (snr_db / 10))
    graph = gr.top_block("semodem through a channel")
    fading = channels.selective_fading_model(8, DOPPLER, False, 0, 1, PATH_DELAYS, PATH_GAINS, 16)
    graph.connect(
        blocks.file_source(gr.sizeof_gr_complex, source, repeat=False),
        *([fading] if multipath else []),
        channels.channel_model(
            noise_voltage=noise_rms,
            frequency_offset=carrier_offset / samples_per_symbol,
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
    parser.add_argument("--samples-per-symbol", type=float, default=4.0, help="1.333 for the ofdm waveform")
    parser.add_argument("--multipath", action="store_true", help="add frequency-selective fading")
    arguments = parser.parse_args()
    if Path(arguments.source).resolve() == Path(arguments.sink).resolve():
        parser.error("the output would overwrite the input")
    flowgraph(
        arguments.source,
        arguments.sink,
        arguments.snr,
        arguments.cfo,
        arguments.ppm,
        arguments.samples_per_symbol,
        arguments.multipath,
    ).run()

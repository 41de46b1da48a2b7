"""`semodem channel`"""

from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import Seed
from semodem.cli.radio_options import Format, SamplesPerSymbol, WaveformName, snr_option
from semodem.support.text import printable


def channel(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A recording, or - for standard input.")],
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="The recording to write, or - for standard output.")
    ],
    snr: Annotated[
        float, snr_option("The signal's power over the noise in its band; Es/N0 for one carrier.")
    ],
    delay: Annotated[float, typer.Option(help="In samples; may be a fraction.")] = 0,
    gain: Annotated[float, typer.Option(help="In dB, on signal and noise alike.")] = 0,
    phase: Annotated[float, typer.Option(help="In degrees.")] = 0,
    cfo: Annotated[float, typer.Option(help="The carrier offset, as a fraction of the symbol rate.")] = 0,
    ppm: Annotated[float, typer.Option(help="The clock offset; positive gives more samples.")] = 0,
    dc: Annotated[float, typer.Option(help="A DC offset, relative to the signal's RMS.")] = 0,
    doppler: Annotated[
        float, typer.Option(help="Flat fading of this spread, as a fraction of the symbol rate.")
    ] = 0,
    k_factor: Annotated[
        float, typer.Option(help="Direct over scattered power in the fading; 0 is Rayleigh.")
    ] = 0,
    seed: Seed = 0,
    waveform: WaveformName = None,
    samples_per_symbol: SamplesPerSymbol = None,
    sample_format: Format = None,
    out_format: Annotated[str | None, typer.Option(help="Like --format, for OUT.")] = None,
) -> None:
    """Impair a recording with noise, offsets and flat fading."""
    import numpy as np

    from semodem.radio.channels.impairments import Impairments, impair
    from semodem.radio.channels.level import measure_signal
    from semodem.radio.recordings import STANDARD_STREAM, choose_destination, open_recording

    impairments = Impairments(snr, delay, gain, phase, cfo, ppm, dc, doppler, k_factor)
    with open_recording(source, sample_format, rereadable=True) as recording:
        candidates = recording.waveforms(waveform, samples_per_symbol)
        piped_format = sample_format if out == STANDARD_STREAM else None
        destination = choose_destination(out, out_format or piped_format, recording.files)
        found, power = measure_signal(recording.chunks, candidates)
        rate = found.samples_per_symbol
        heard = impair(recording.chunks(), impairments, power, rate, np.random.default_rng(seed))
        destination.write(heard, lambda: recording.metadata.retimed(impairments.moved, rate))
    if destination.files:
        print(f"Wrote {printable(' and '.join(map(str, destination.files)))} at an SNR of {snr:g} dB.")

"""`semodem channel`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from semodem.cli.options import Seed
from semodem.cli.radio_options import Format, SampleRate, SamplesPerSymbol, WaveformName, snr_option
from semodem.support.errors import SemodemError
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
    cfo_hz: Annotated[float, typer.Option(help="The same in hertz, such as a mistuned SSB radio's.")] = 0,
    ppm: Annotated[float, typer.Option(help="The clock offset; positive gives more samples.")] = 0,
    dc: Annotated[float, typer.Option(help="A DC offset, relative to the signal's RMS.")] = 0,
    doppler: Annotated[
        float, typer.Option(help="The largest Doppler shift of the fading, as a fraction of the symbol rate.")
    ] = 0,
    doppler_hz: Annotated[float, typer.Option(help="The same in hertz.")] = 0,
    k_factor: Annotated[
        float, typer.Option(help="Direct over scattered power in the fading; 0 is Rayleigh.")
    ] = 0,
    multipath: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="watterson-good, watterson-moderate, watterson-poor, tdl-a to tdl-e, or room.",
        ),
    ] = None,
    delay_spread: Annotated[
        float | None,
        typer.Option(help="The RMS delay spread of a TDL model, in seconds.", show_default="300e-9"),
    ] = None,
    seed: Seed = 0,
    waveform: WaveformName = None,
    sample_rate: SampleRate = None,
    samples_per_symbol: SamplesPerSymbol = None,
    sample_format: Format = None,
    out_format: Annotated[str | None, typer.Option(help="Like --format, for OUT.")] = None,
) -> None:
    """Impair a recording with noise, offsets, fading and multipath."""
    import numpy as np

    from semodem.channels.impairments import Impairments, impair
    from semodem.channels.level import measure_signal
    from semodem.io.recordings import STANDARD_STREAM, choose_destination, open_recording
    from semodem.waveforms import is_iq
    from semodem.waveforms.diversity import in_mono

    if (cfo and cfo_hz) or (doppler and doppler_hz):
        raise SemodemError("An offset is given both in hertz and as a fraction. Give one of the two.")
    with open_recording(
        source, sample_format, rereadable=True, iq=is_iq(waveform, samples_per_symbol)
    ) as recording:
        candidates = recording.waveforms(waveform, sample_rate, samples_per_symbol)
        piped_format = sample_format if out == STANDARD_STREAM else None
        destination = choose_destination(out, out_format or piped_format, recording.files)
        destination.check_kind(recording.audio)
        mono = in_mono(recording.chunks, candidates)
        found, power = measure_signal(mono, candidates)
        cfo, doppler = cfo or cfo_hz / found.bandwidth, doppler or doppler_hz / found.bandwidth
        impairments = Impairments(
            snr, delay, gain, phase, cfo, ppm, dc, doppler, k_factor, multipath, delay_spread
        )
        heard = impair(mono(), impairments, power, found, np.random.default_rng(seed))
        metadata = replace(recording.metadata, sample_rate=sample_rate or recording.metadata.sample_rate)
        destination.write(heard, lambda: metadata.retimed(impairments.moved, found.samples_per_symbol))
    if destination.files:
        print(f"Wrote {printable(' and '.join(map(str, destination.files)))} at an SNR of {snr:g} dB.")

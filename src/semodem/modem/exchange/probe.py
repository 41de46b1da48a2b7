"""The probe: a short frame that names both stations, and whose payload is only there to be measured."""

from bisect import bisect_right

from semodem.dsp.arrays import Samples
from semodem.modem.manifest import Manifest
from semodem.modem.transmission import TransmissionHeader
from semodem.waveforms import Waveform
from semodem.waveforms.ofdm.numerology import pseudo_random_qpsk

# The Es/N0 that the header is planned for. On `ssb`, a probe then takes 2.5 s, and a robust one 5.5 s.
_CENTI_DB, _ROBUST_CENTI_DB = -375, -595


def probe(waveform: Waveform, shared: TransmissionHeader, robust: bool) -> Samples:
    """The samples of a probe. The payload fills the frame, since repetition would hide the fading."""
    snr_db = waveform.planned_snr_db(_ROBUST_CENTI_DB if robust else _CENTI_DB, has_threshold=False)
    metadata = Manifest(shared, 0, (), stretch=range(1)).to_bytes()
    symbols = symbols_within(
        waveform, waveform.frame_samples(len(metadata), 1, snr_db), len(metadata), snr_db
    )
    return waveform.modulate(metadata, pseudo_random_qpsk(b"probe", symbols), snr_db).samples


def symbols_within(waveform: Waveform, samples: float, metadata_bytes: int, snr_db: float) -> int:
    """The longest payload of a frame that takes at most `samples`; 0 if none does."""
    lengths = range(1, waveform.max_payload_symbols + 1)
    return bisect_right(
        lengths, samples, key=lambda count: waveform.frame_samples(metadata_bytes, count, snr_db)
    )

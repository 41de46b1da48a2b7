"""Coded modulation near capacity for long messages: CRC, LDPC codes on the 5G NR graphs, and shaped QAM."""

from semodem.fec.nr_modes.mode import NrMode
from semodem.fec.nr_modes.thresholds import most_message_bits, required_snr_db

__all__ = ["NrMode", "most_message_bits", "required_snr_db"]

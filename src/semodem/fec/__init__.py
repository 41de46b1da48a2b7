"""Forward error correction (FEC): LDPC codes, and the coded modulation built on those of 5G NR."""

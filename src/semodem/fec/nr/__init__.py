"""The quasi-cyclic LDPC codes of 5G NR (3GPP TS 38.212), which `Ldpc.nr` makes public."""

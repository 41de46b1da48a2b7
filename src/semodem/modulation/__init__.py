"""Bits to symbols and back: Gray-coded QAM, bit loading, scrambling and quantisation."""

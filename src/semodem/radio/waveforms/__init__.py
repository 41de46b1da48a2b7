"""Waveforms: symbols to samples and back."""

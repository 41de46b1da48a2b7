"""Joins a link to a waveform: images to frames to samples, and back."""

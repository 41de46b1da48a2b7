"""Symbols to samples and back: waveforms, channel simulators and recordings.

A frame carries payload symbols and a few bytes of header metadata. This package gives neither a meaning.
"""

"""Recordings: audio files, SigMF, raw interleaved I and Q, and standard input and output."""

from semodem.radio.recordings.base import Recording
from semodem.radio.recordings.metadata import Annotation, Metadata
from semodem.radio.recordings.names import STANDARD_STREAM
from semodem.radio.recordings.reading import open_recording
from semodem.radio.recordings.writing import Destination, choose_destination, write_bursts

__all__ = [
    "STANDARD_STREAM",
    "Annotation",
    "Destination",
    "Metadata",
    "Recording",
    "choose_destination",
    "open_recording",
    "write_bursts",
]

"""Recordings: audio files, SigMF, raw interleaved I and Q, and standard input and output."""

from semodem.io.recordings.base import Recording
from semodem.io.recordings.metadata import Annotation, Metadata
from semodem.io.recordings.names import STANDARD_STREAM
from semodem.io.recordings.reading import open_recording
from semodem.io.recordings.writing import Destination, choose_destination, write_bursts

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

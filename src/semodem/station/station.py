"""Puts a station together from its parts."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from semodem.coders import Coder
from semodem.io.devices.base import LiveInput
from semodem.io.devices.no_input import NoInput
from semodem.io.devices.transmitter import Transmitter
from semodem.modem.heard_call import HeardCall
from semodem.reporting.record import Record
from semodem.station.air import Air
from semodem.station.album import Album
from semodem.station.answering import Answering, note_call
from semodem.station.calling import Calling
from semodem.station.carrier_sense import CALL_UNDER_WAY, CarrierSense
from semodem.station.choices import Choices
from semodem.station.composer import Composer
from semodem.station.desk import Desk, Presets
from semodem.station.journal import Journal
from semodem.station.last_sent import LastSent
from semodem.station.listener import Listener
from semodem.station.memos import Memos
from semodem.station.outbox import Identifies, Outbox
from semodem.station.roster import Roster
from semodem.support.errors import SemodemError, collected_notices
from semodem.support.tiering import worth_compiling
from semodem.waveforms import Waveform, default_waveform

MAX_SECONDS = 120


@dataclass(frozen=True)
class Receiving:
    """How a station listens. See `Listener`."""

    coder: Coder | None
    source: LiveInput
    waveforms: list[Waveform]
    offset: float = 0
    device: str = "cpu"


@dataclass(frozen=True)
class Sending:
    """How a station sends.

    Attributes:
        sample_rate: The sound card's, in hertz; None for the waveform's default.
        answers: Whether it answers calls to the callsign of `presets` by itself.
    """

    coder: Coder
    transmitter: Transmitter
    sample_rate: float | None
    presets: Presets
    identifies: Identifies
    answers: bool


class Station:
    """All that the page shows and drives.

    Args:
        album: Takes the images. Its folder is the station's.
        journal: Takes events and alarms.
        show: Is given the log entry of each image.
        stopped: Once it is true, the radio is released and stays so.
    """

    def __init__(
        self,
        receiving: Receiving,
        sending: Sending,
        album: Album,
        journal: Journal,
        show: Callable[[Record], None],
        stopped: Callable[[], bool],
    ) -> None:
        def arrived(record: Record) -> None:
            roster.add(record)
            show(record)

        def called(call: HeardCall, read_at: float) -> None:
            note_call(roster, call)
            if self.answering:
                self.answering.hear(call, read_at)

        def reason_to_wait() -> str:
            is_called = self.answering and self.answering.is_engaged()
            return CALL_UNDER_WAY if is_called else channel.reason_to_wait()

        self.album, self.journal = album, journal
        self.has_input = not isinstance(receiving.source, NoInput)
        coder, waveforms, presets = receiving.coder, receiving.waveforms, sending.presets
        roster = Roster(album.folder, journal)
        self.listener = listener = Listener(
            coder, receiving.source, waveforms, album, journal, arrived, receiving.offset, receiving.device
        )
        self.memos = Memos(coder, listener.keeper, journal, listener.repeats, receiving.device)

        self._choices = choices = Choices(sending.coder, sending.sample_rate, roster, presets.snr_db)
        longest = math.floor(min(MAX_SECONDS, sending.transmitter.max_seconds))
        self.desk = Desk(album.folder, choices, roster, journal, presets, longest)
        self.air = air = Air(sending.transmitter, journal, stopped)
        audio_rate = waveforms[0].sample_rate if self.has_input and waveforms[0].audio else None
        channel = CarrierSense(listener, air, audio_rate)
        self.answering: Answering | None = None
        if sending.answers:
            if audio_rate is None:
                raise SemodemError(
                    "--answer needs to hear audio. Give --input a sound card or an audio pipe."
                )
            own, modem = (presets.callsign or "").strip(), choices.modem(default_waveform(True))
            answerer = modem.answerer(own, cw_id=sending.identifies(True, own))
            self.answering = Answering(answerer, modem.sample_rate, own, listener, channel, air, journal)
        listener.on_call = called
        self.outbox = Outbox(
            Composer(choices),
            air,
            Calling(listener, audio_rate, choices, roster),
            LastSent(album.folder, presets.callsign, journal),
            journal,
            reason_to_wait,
            sending.identifies,
        )

    def warm_up(self) -> None:
        """Load what decoding needs now, which would make the first acknowledgement too late."""
        worth_compiling(math.inf)
        name, picture = self.desk.form.waveform, np.random.default_rng(0).integers(256, size=(96, 96, 3))
        with suppress(SemodemError), collected_notices():
            modem, seconds = (
                self._choices.modem(name, self.listener.sample_rate),
                self._choices.usual_seconds(name) / 8,
            )
            self.listener.warm_up(
                modem.modulate([picture.astype(np.uint8)], 10, seconds=seconds, effort="fast")
            )

    def run(self) -> None:
        """Receive until the input ends."""
        self.listener.run(self.air.muted)

    def close(self) -> None:
        """Release the radio for good, and end all work."""
        self.outbox.close()
        self.memos.close()

"""Turns a draft and an order into a transmission, and shows how that would arrive."""

from dataclasses import replace

import numpy as np

from semodem.channels.impairments import Impairments, impair
from semodem.io.pictures.image_set import Pixels
from semodem.reporting.record import record_of, state_text
from semodem.station.album import image_as_jpeg
from semodem.station.choices import Choices
from semodem.station.desk import Order
from semodem.station.drafts import Draft, Outcome
from semodem.station.last_sent import Transmission
from semodem.support.errors import SemodemError, collected_notices, notice

Notices = tuple[str, ...]


class Composer:
    """Remembers its latest transmission, so that Send after Preview encodes nothing. One thread at a time."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self._latest: tuple[object, Transmission, Notices] | None = None

    def transmission(self, draft: Draft, order: Order) -> tuple[Transmission, Notices]:
        """The picture as audio without Morse, and what was changed on the way."""
        wanted = draft.key, draft.edges, order
        if self._latest is None or self._latest[0] != wanted:
            pixels, notices = draft.read()
            with collected_notices() as changes:
                try:
                    made = self._modulate(pixels, draft.name, order)
                except SemodemError:
                    if not order.reports:
                        raise
                    made = self._modulate(pixels, draft.name, replace(order, reports=()))
                    notice("The airtime has no room for the reports on other stations.")
            self._latest = wanted, made, tuple(dict.fromkeys([*notices, *changes]))
        return self._latest[1:]

    def preview(self, sent: Transmission, snr_db: float) -> Outcome:
        """Pass the very samples that would be played through AWGN at `snr_db` to a receiver."""
        waveform, noise = self._choices.waveform(sent.waveform), np.random.default_rng(0)
        heard = impair([sent.samples], Impairments(snr_db), float(sent.samples.var()), waveform, noise)
        receiver = self._choices.modem(sent.waveform).receiver()
        if not (arrived := [image for image in receiver.run(heard) if not image.lost]):
            return Outcome(f"Nothing would arrive at {snr_db:g} dB. This is the original.", failed=True)
        got = arrived[0]
        remarks = ", ".join(filter(None, (got.label, state_text(record_of(got)))))
        text = f"As it would arrive at {snr_db:g} dB, in {sent.seconds:.1f} s"
        text += f": {remarks}." if remarks else "."
        return Outcome(text, not got.complete, jpeg=b"" if got.pixels is None else image_as_jpeg(got))

    def _modulate(self, pixels: Pixels, name: str, order: Order) -> Transmission:
        modem = self._choices.modem(order.waveform)
        samples = modem.modulate(
            [pixels],
            order.plan.snr_db,
            up_to_snr_db=order.plan.up_to_snr_db,
            seconds=order.seconds,
            callsign=order.callsign,
            text=order.text,
            reports=order.reports,
        )
        return Transmission(samples, modem.sample_rate, name, order.callsign, order.waveform)

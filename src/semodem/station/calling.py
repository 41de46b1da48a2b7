"""Joins the caller of an exchange to the station's input."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import soxr

from semodem.dsp.arrays import Samples
from semodem.modem.exchange.caller import Caller
from semodem.modem.exchange.driver import Tap, run_call
from semodem.station.choices import Choices
from semodem.station.desk import Order
from semodem.station.drafts import Draft
from semodem.station.listener import Listener
from semodem.station.roster import Roster
from semodem.support.errors import SemodemError, notice


@dataclass(frozen=True)
class Call:
    """An exchange with the station `to` that has not started."""

    caller: Caller
    order: Order
    to: str


class Calling:
    """Runs one call at a time. The caller works at the input's sample rate, which may not be the output's.

    Args:
        listener: Reads the input.
        input_rate: Its sample rate in hertz; None if the station hears no audio.
        choices: Has the model.
        roster: Learns how the other station hears this one.
    """

    def __init__(
        self, listener: Listener, input_rate: float | None, choices: Choices, roster: Roster
    ) -> None:
        self._choices, self._roster = choices, roster
        self._tap = Tap(input_rate) if input_rate else None
        if self._tap:
            listener.taps.append(self._tap.add)

    def check(self, order: Order, to: str) -> None:
        """Refuse a call that cannot be made."""
        if self._tap is None:
            raise SemodemError("A call needs a sound card or an audio pipe, to hear the answer. Use Send.")
        if not (order.callsign and to):
            raise SemodemError("A call needs both callsigns. Give yours, and that of the station to call.")

    def prepare(self, draft: Draft, order: Order, to: str, cw_id: bool) -> Call:
        """Read the picture. It is encoded only once the answer tells the plan."""
        assert self._tap is not None
        pixels, notices = draft.read()
        for text in notices:
            notice(text)
        caller = self._choices.modem(order.waveform, self._tap.sample_rate).call(
            pixels,
            callsign=order.callsign,
            to=to,
            seconds=order.seconds,
            text=order.text,
            reports=order.reports,
            cw_id=cw_id,
        )
        return Call(caller, order, to)

    def run(
        self,
        call: Call,
        transmit: Callable[[Samples, float], bool],
        stopped: Callable[[], bool],
        tell: Callable[[str], None],
    ) -> bool:
        """See `run_call`. `transmit` is given the samples and their rate in hertz."""
        assert self._tap is not None
        heard_rate, rate = self._tap.sample_rate, self._choices.waveform(call.order.waveform).sample_rate

        def play(samples: Samples) -> bool:
            return transmit(samples if rate == heard_rate else soxr.resample(samples, heard_rate, rate), rate)

        try:
            return run_call(call.caller, play, self._tap, stopped, tell)
        finally:
            if report := call.caller.report:
                reports = [asdict(report) | {"callsign": call.order.callsign}]
                self._roster.note(f"{call.to} answered.", callsign=call.to, reports=reports)

"""`semodem send --to`: an exchange through the sound card."""

import json
import sys
import threading
from dataclasses import asdict

import typer

from semodem.io.devices.base import InputStoppedError
from semodem.io.devices.capture import Capture
from semodem.io.devices.transmitter import Transmitter
from semodem.modem.exchange.caller import Caller
from semodem.modem.exchange.driver import Tap, run_call
from semodem.support.signals import stop_on_signals
from semodem.support.text import printable


def call_on_the_air(
    caller: Caller,
    transmitter: Transmitter,
    input_device: str | None,
    sample_rate: float,
    keyed: bool,
    as_json: bool,
) -> None:
    """Run the exchange and print its outcome. The transmitter releases the radio after every burst."""
    tap, done = Tap(sample_rate), threading.Event()
    with (
        stop_on_signals(also_suspend=keyed) as stop,
        Capture(input_device, sample_rate, done.is_set) as capture,
    ):
        reader = threading.Thread(target=_read, args=(capture, tap), daemon=True)
        reader.start()
        try:
            finished = run_call(
                caller, lambda burst: transmitter.send(burst, sample_rate, stop), tap, stop, _tell
            )
        finally:
            done.set()
            reader.join()
    if not finished:
        _tell(f"Stopped.{' The radio is released.' if keyed else ''}")
        raise typer.Exit(stop.status)
    if as_json:
        report = asdict(caller.report) if caller.report else None
        print(json.dumps({"format": 1, "whole": caller.whole, "report": report, "seconds": caller.airtime}))
    else:
        print(printable(f"{caller.status} The airtime was {caller.airtime:.1f} s."))


def _read(capture: Capture, tap: Tap) -> None:
    """An input that fails costs only answers, which the caller can do without."""
    while True:
        try:
            for chunk in capture.chunks(_tell):
                tap.add(chunk)
        except InputStoppedError as error:
            _tell(str(error))
        else:
            return


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)

"""Sending and recording on sound cards that are simulated, with Hamlib's dummy radio."""

import os
import signal
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from live import dummy_radio, free_port
from PIL import Image

from semodem import Modem, SemodemError
from semodem.io.devices.capture import Capture
from semodem.io.devices.sound_cards import CardChoice
from semodem.io.devices.transmitter import Transmitter

RATE = 8000
FINE = SimpleNamespace(input_overflow=False, output_underflow=False)
NAMES = [("USB Audio", 1), ("Speakers", 0), ("USB Audio", 0), ("USB Headset", 0)]


class PortAudioError(Exception):
    pass


@pytest.fixture
def card(monkeypatch):
    """Stands in for sounddevice. An output takes a block whenever `card.on_block` returns true.

    As in PortAudio, `card.plugged` is only looked at by a scan, which no open stream survives.
    """
    card = SimpleNamespace(busy=False, played=[], on_block=lambda: True, plugged=NAMES, streams=[])

    class Stream:
        latency = 0.25

        def __init__(self, callback, blocksize, device, channels, **_):
            if card.busy:
                raise PortAudioError("Device unavailable")
            card.callback, self.blocksize, self.active = callback, blocksize, True
            self.callback, self.device, self.channels = callback, device, channels
            card.streams.append(self)

        def start(self):
            pass

        def close(self):
            self.active = False

    class Output(Stream):
        def start(self):
            self.thread = threading.Thread(target=self.run)
            self.thread.start()

        def run(self):
            while self.active:
                time.sleep(0.002)
                if card.on_block():
                    block = np.ones((self.blocksize, 1), np.float32)
                    self.callback(block, len(block), None, FINE)
                    card.played.append(block[:, 0])

        def close(self):
            super().close()
            self.thread.join()

    def scan():
        assert not any(stream.active for stream in card.streams)
        channels = {"max_input_channels": 2, "max_output_channels": 2}
        plugged = enumerate(card.plugged)
        devices[:] = [{"index": n, "name": name, "hostapi": api, **channels} for n, (name, api) in plugged]

    devices = []
    scan()
    library = SimpleNamespace(
        PortAudioError=PortAudioError,
        InputStream=Stream,
        OutputStream=Output,
        default=SimpleNamespace(device=(2, 1), hostapi=0),
        query_devices=lambda: devices,
        query_hostapis=lambda api: {"name": ("MME", "WASAPI")[api]},
        _terminate=lambda: None,
        _initialize=scan,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    return card


@pytest.fixture
def radio():
    with dummy_radio() as radio:
        yield radio


@pytest.fixture
def send(cli, tmp_path):
    Image.new("L", (28, 28)).save(tmp_path / "a.png")
    return lambda *flags: cli("send", "mnist-paper", tmp_path / "a.png", *flags)


def test_cards_are_listed_and_found_by_name(card, cli):
    assert "  1  Speakers  (MME: input, default output)" in cli("devices").out
    assert len(cli("devices", "--json").json()["devices"]) == 4
    wanted = [None, "USB Audio", "audio", "head", "0"]
    assert [CardChoice(name, "output").find().index for name in wanted] == [1, 2, 2, 3, 0]
    with pytest.raises(SemodemError, match="Give more of the name"):
        CardChoice("usb", "input").find()


def play(transmitter):
    return transmitter.send(np.zeros(80, np.float32), RATE, lambda: False)


def test_a_number_keeps_to_its_card_among_namesakes(card):
    codec, other_api = ("USB Audio CODEC", 0), ("USB Audio CODEC", 1)
    card.plugged = [("Speakers", 0), codec, codec, other_api]
    play(Transmitter("0"))
    second, through_other_api = Transmitter("2"), Transmitter("3")
    assert second.check() == through_other_api.check()
    with pytest.raises(SemodemError, match=r"CODEC' \(2\)\. Give more of the name, or a number"):
        Transmitter("USB Audio CODEC").check()
    for extra in ([], [("Webcam", 0)]):
        card.plugged = extra + card.plugged
        play(second), play(through_other_api)
    assert [stream.device for stream in card.streams] == [0, 2, 3, 3, 4]
    card.plugged = [codec, other_api]
    with pytest.raises(SemodemError, match="has changed from 2 to 1"):
        play(second)


def test_an_output_that_is_plugged_in_again_is_found_while_another_card_records(card):
    card.plugged = NAMES[:3]
    with Capture("Speakers", RATE, lambda: False) as capture:
        with pytest.raises(SemodemError, match="no output device 'Headset'"):
            play(Transmitter("Headset"))
        card.plugged = NAMES
        assert play(Transmitter("Headset"))
        (recording,) = [stream for stream in card.streams if stream.active]
        recording.callback(np.ones((800, 2), np.float32), 800, None, FINE)
        assert next(capture.chunks(pytest.fail)).all()


def test_the_radio_is_keyed_from_the_lead_time_to_the_last_sample(card, radio):
    keyed = []
    card.on_block = lambda: not keyed.append(radio.keyed())
    samples = np.full(RATE, 0.5, np.float32)
    assert Transmitter(ptt=radio.address, lead_seconds=0.5).send(samples, RATE, lambda: False)
    played, keyed = np.concatenate(card.played), np.repeat(keyed, RATE // 10)
    first, *_, last = np.flatnonzero(played)
    assert np.array_equal(played[first : last + 1], samples)
    # Each reading is taken before its block, so the first may be a block late.
    assert keyed[first - round(0.4 * RATE) : last + round(0.2 * RATE)].all()
    assert not radio.keyed()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP"])
def test_a_signal_releases_the_radio(card, radio, send, name):
    number, sent = getattr(signal, name), []
    if signal.getsignal(number) == signal.SIG_IGN and name == "SIGHUP":
        pytest.skip("The tests run under nohup.")

    def interrupt():
        if not sent and radio.keyed():
            sent.append(os.kill(os.getpid(), number))

    card.on_block = interrupt
    assert send("--play", "--ptt", radio.address).status == 128 + number
    assert not radio.keyed()


def test_an_error_and_the_time_limit_release_the_radio(card, radio):
    card.on_block = lambda: False
    transmitter, samples = Transmitter(ptt=radio.address, time_limit=2.5), np.zeros(800, np.float32)
    with pytest.raises(ZeroDivisionError):
        transmitter.send(samples, RATE, lambda: False, lambda _: 1 / (not radio.keyed()))
    assert not radio.keyed()
    with pytest.raises(SemodemError, match="cut at the time limit"):
        transmitter.send(samples, RATE, lambda: False)
    assert not radio.keyed()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda radio: radio.process.kill(), "MAY STILL BE TRANSMITTING"),
        (lambda radio: radio.ask("T 0"), "stopped transmitting before the end"),
    ],
)
def test_a_fault_on_the_air_ends_the_transmission_at_once(card, radio, fault, message):
    """The card takes no samples, so only the fault, or the limit on a stall, can end it."""
    card.on_block, done = lambda: False, []
    with pytest.raises(SemodemError, match=message):
        Transmitter(ptt=radio.address).send(
            np.zeros(800, np.float32), RATE, lambda: False, lambda _: done or done.append(fault(radio))
        )


def test_a_radio_found_keyed_is_reported(card, radio, send):
    radio.ask("T 1")
    assert "already keyed at the start" in send("--play", "--ptt", radio.address).err


def test_a_sound_system_that_is_down_gets_its_cure(card, send, monkeypatch, tmp_path):
    def fail():
        raise PortAudioError("Error initializing PortAudio")

    monkeypatch.setattr(sys.modules["sounddevice"], "_initialize", fail)
    assert "Start the sound server" in send("--play").err
    (tmp_path / "sounddevice.py").write_text("raise Exception('Error initializing PortAudio')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "sounddevice")
    assert "Start the sound server" in send("--play").err


def test_each_fault_gets_its_cure_and_plays_nothing(card, send):
    def refused(cure, *flags):
        outcome = send(*flags)
        assert (outcome.status, cure in outcome.err) == (2, True), outcome.err

    refused("Give --out")
    refused("Available: 'Speakers'", "--play", "--output", "unplugged")
    refused("cannot play", "--play", "--waveform", "ofdm")
    refused("Give HOST:PORT", "--play", "--ptt", "4532")
    refused("start it with: rigctld", "--play", "--ptt", f"127.0.0.1:{free_port()}")
    with dummy_radio("NONE") as radio:
        refused("-P RIG", "--play", "--ptt", radio.address)
    with dummy_radio() as radio:
        refused("raise --time-limit", "--play", "--ptt", radio.address, "--time-limit", 1)
    card.busy = True
    refused("Close any program", "--play")
    assert not any(block.any() for block in card.played)


def test_an_overrun_is_reported_and_costs_only_its_own_samples(card, monkeypatch):
    monkeypatch.setattr("semodem.io.devices.capture._BUFFER_BLOCKS", 2)
    reports, heard = [], []
    with Capture(None, RATE, lambda: False) as capture:
        chunks = capture.chunks(reports.append)
        for values, taken in (((1, 2, 3, 4, 5), 2), ((6,), 4)):
            for value in values:
                card.callback(np.full((800, 2), (value, -value), np.float32), 800, None, FINE)
            heard += [next(chunks) for _ in range(taken)]
    assert np.array_equal(np.concatenate(heard), np.outer(np.repeat([1, 2, 0, 0, 0, 6], 800), [1, -1]))
    (report,) = reports
    assert "0.3 s of audio was lost" in report


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_call_goes_through_the_cards_and_leaves_the_radio_released(card, radio, send, interrupted):
    """The other station hears each burst once its card has closed, and answers into the input."""
    answerer, done = Modem("mnist-paper", "ssb", sample_rate=RATE).answerer("N1CALL"), threading.Event()
    bursts = []

    def other_station():
        while not done.wait(0.02):
            (recording, *playing), reply = card.streams or [None], None
            # A closing card may still append its last block.
            if card.played and not (playing[-1].active or playing[-1].thread.is_alive()):
                bursts.append(np.concatenate(card.played))
                card.played.clear()
                if interrupted:
                    os.kill(os.getpid(), signal.SIGINT)
                else:
                    reply = answerer.hear(bursts[-1])
            if recording:
                block = np.zeros(800, np.float32) if reply is None else reply
                recording.callback(np.column_stack([0 * block, block]), len(block), None, FINE)

    thread = threading.Thread(target=other_station)
    thread.start()
    try:
        flags = ("--to", "N1CALL", "--callsign", "E", "--input", "head", "--sample-rate", RATE, "--json")
        outcome = send("--play", "--ptt", radio.address, *flags)
    finally:
        done.set()
        thread.join()
    assert not radio.keyed()
    if interrupted:
        assert (outcome.status, len(bursts)) == (130, 1)
    else:
        assert outcome.json()["whole"]
        assert outcome.err.splitlines()[-1] == "Identifying in Morse."
        assert [got.callsign for got in answerer.images] == ["E"]


def test_a_call_that_cannot_work_plays_nothing(card, radio, send):
    calling = ("--play", "--to", "N1CALL", "--callsign", "N0CALL")
    for cure, flags in {
        "Give --play and --callsign": calling[:3],
        "Leave out --snr": (*calling, "--snr", 0),
        "Give --to too": ("--play", "--input", "head"),
        "no input device": (*calling, "--input", "unplugged"),
        "Raise --time-limit": (*calling, "--ptt", radio.address, "--time-limit", 4),
    }.items():
        assert cure in send(*flags).err
    assert not card.played

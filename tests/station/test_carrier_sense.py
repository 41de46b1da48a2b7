"""When the operator's transmission waits, and what a station makes of the pauses within a call."""

import numpy as np
import pytest
from live import wait_until
from station_bench import RATE, Bench, noisy
from station_page import PHOTO

import semodem
from semodem.coders import open_coder
from semodem.modem.exchange.timing import answer_window
from semodem.station import answering, carrier_sense, listener
from semodem.station.carrier_sense import EnergyDetector

pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")


def noise(*stretches):
    """Each stretch is its seconds and its RMS."""
    levels = np.concatenate([np.full(round(seconds * RATE), level) for seconds, level in stretches])
    return levels * np.random.default_rng(0).standard_normal(len(levels))


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """It has a picture to send, and its input never counts as paused."""
    monkeypatch.setattr(carrier_sense, "_PAUSED_SECONDS", 1e9)
    with Bench(open_coder("mnist-progressive"), tmp_path) as bench:
        bench.choose(PHOTO)
        yield bench


def waits(bench):
    """Presses Send, and returns why that waits."""
    bench.post("send", seconds=3)
    wait_until(lambda: bench.state()["sending"]["phase"] in ("waiting", "idle"))
    assert not bench.radio.sent
    return bench.state()["sending"]["outcome"]


@pytest.mark.parametrize(
    ("idle", "now", "under_the_call", "is_quiet"),
    [(0.01, 0.015, 0, True), (0.01, 0.03, 0, False), (0, 0.03, 0.02, True), (0.3, 0.3, 0.01, True)],
    ids=["noise", "a signal", "the noise has risen", "FM without squelch"],
)
def test_energy_is_measured_against_the_noise(idle, now, under_the_call, is_quiet):
    detector = EnergyDetector(RATE)
    detector.add(noise((5, idle)), idle=True)
    detector.add(noise((25, 0.1)), idle=False)
    for chunk in np.array_split(noise((0.5, now)), 7):
        detector.add(chunk, idle=True)
    assert detector.is_quiet(under_the_call**2 * 2500 / 4000) == is_quiet


@pytest.mark.parametrize(
    ("stretches", "is_clear"),
    [
        ([(1, 0.1), (2, 0.01)], False),
        ([(1, 0.1), (3, 0.01)], True),
        ([(0.1, 0.5), (1, 0.01)] * 9, True),
        ([(0.2, 0.1)], False),
        ([(30, 0.1)], False),
        ([(46, 0.1)], True),
    ],
    ids=["a pause in speech", "its end", "static", "a first word", "a carrier", "one that stays"],
)
def test_the_channel_is_clear_once_it_has_stayed_quiet(stretches, is_clear):
    detector = EnergyDetector(RATE)
    detector.add(noise((60, 0.01), *stretches), idle=True)
    assert detector.has_stayed_quiet() == is_clear


@pytest.mark.parametrize("until", ["it ends", "the operator insists", "the input pauses"])
def test_send_waits_for_speech(until, bench, monkeypatch):
    bench.hear(noise((4, 0.01), (1, 0.1), (1, 0.01)))
    bench.post("now")  # It holds only for a job that waits.
    assert "louder than its noise" in waits(bench)
    if until == "it ends":
        bench.hear(noise((2, 0.01)))
    elif until == "the operator insists":
        bench.post("now")
    else:
        monkeypatch.setattr(carrier_sense, "_PAUSED_SECONDS", 0)
    assert "Sent a picture" in bench.outcome()


def test_the_silence_of_a_keyed_radio_is_not_the_noise(bench):
    bench.hear(noise((4, 0.01)))
    bench.station.air.transmitting = True
    bench.hear(noise((4, 0)))
    bench.station.air.transmitting = False
    bench.hear(noise((4, 0.01)))
    bench.post("send", seconds=3)
    assert "Sent a picture" in bench.outcome()


def test_send_waits_in_the_pause_of_a_call_until_that_has_lapsed(bench):
    modem = semodem.Modem("mnist-progressive", "ssb", sample_rate=RATE)
    bench.hear(modem.call(PHOTO, callsign="N0CALL", to="N1CALL").start(), np.zeros(4 * RATE))
    bench.hear(np.zeros(11 * RATE))
    assert waits(bench) == "Waiting until a call has ended."
    bench.hear(np.zeros(20 * RATE))
    assert "Sent a picture" in bench.outcome()


@pytest.fixture(scope="module")
def opened():
    """A model, and the opening and the rest of a call's picture."""
    modem = semodem.Modem(coder := open_coder("photo-2"), "ssb", sample_rate=RATE)
    caller = modem.call(PHOTO, callsign="N0CALL", to="N1CALL", seconds=19, effort="fast", seed=0)
    answerer = modem.answerer("N1CALL")
    opening = caller.hear(answerer.hear(noisy(caller.start(), 12)))
    rest = caller.hear(answerer.hear(noisy(opening, 14)))
    assert "the rest" in caller.status
    return coder, noisy(opening, 14), noisy(rest, 14, seed=1)


@pytest.mark.parametrize("is_called", [True, False])
def test_a_picture_is_saved_once_and_stays_in_view_across_the_longest_pause(
    is_called, opened, tmp_path, monkeypatch
):
    monkeypatch.setattr(listener, "_PREVIEW_SECONDS", 0)
    monkeypatch.setattr(answering, "answer_window", lambda _: 1000)
    coder, opening, rest = opened
    with Bench(coder, tmp_path, answers=is_called, callsign="N1CALL") as bench:
        bench.hear(opening)
        wait_until(lambda: bench.hear([]) or bench.state()["preview"])
        bench.hear(np.zeros(4 * RATE))
        wait_until(lambda: len(bench.radio.sent) == is_called)
        # No answer is heard, and the caller then takes 10 s to encode.
        bench.hear(np.zeros(round((answer_window(len(opening) / RATE) + 10) * RATE)))
        assert bench.client.get("/api/arriving.jpg").status_code == 200
        bench.hear(rest, np.zeros(4 * RATE))
    assert [each["complete"] for each in bench.client.get("/api/pictures").json] == [True]


def test_an_opening_is_saved_once_nothing_can_follow_it(opened, tmp_path):
    coder, opening, _ = opened
    with Bench(coder, tmp_path) as bench:
        bench.hear(opening, np.zeros(4 * RATE))
        bench.hear(np.zeros(30 * RATE))
        assert not wait_until(lambda: bench.client.get("/api/pictures").json)[0]["complete"]

"""When a station transmits by itself, and above all when it does not."""

import numpy as np
import pytest
from live import wait_until
from station_bench import RATE, Bench, noisy, wav_file
from station_page import PHOTO

import semodem
from semodem.coders import open_coder
from semodem.modem.exchange import answerer
from semodem.modem.morse import morse_seconds
from semodem.station import answering

QUIET = np.zeros(4 * RATE)
pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")


@pytest.fixture(scope="module")
def coder():
    return open_coder("photo-progressive")


@pytest.fixture(scope="module")
def call(coder):
    modem = semodem.Modem(coder, "ssb", sample_rate=RATE)
    return lambda to="N1CALL", callsign="N0CALL": modem.call(PHOTO, callsign=callsign, to=to, seconds=20)


@pytest.fixture
def bench(coder, tmp_path, monkeypatch):
    """It has all the time that a loaded machine needs."""
    monkeypatch.setattr(answering, "answer_window", lambda _: 1000)
    with Bench(coder, tmp_path, answers=True, callsign="n1call", morse=True) as bench:
        yield bench


def told(bench, words, count=1):
    wait_until(lambda: sum(words in text for text in bench.told) >= count)


def test_without_the_flag_a_call_is_only_listed(coder, call, tmp_path):
    with Bench(coder, tmp_path, callsign="N1CALL") as bench:
        bench.hear(noisy(call().start(), 5), QUIET)
        told(bench, "N0CALL is calling N1CALL")
    assert (bench.radio.sent, bench.state()["answering"]) == ([], None)
    assert [each["callsign"] for each in Bench(coder, tmp_path).state()["heard"]] == ["N0CALL"]


def test_only_a_live_first_call_to_its_own_callsign_is_answered(bench, call):
    caller = call()
    probe = noisy(caller.start(), 5)
    assert "only a call" in bench.upload(wav_file(noisy(call(callsign="MEMO").start(), 5)))
    bench.hear(call("N1CALL/P", "OTHER").start(), QUIET)
    bench.hear(probe, QUIET)
    wait_until(lambda: bench.radio.sent)
    bench.hear(probe, QUIET)
    told(bench, "heard before")
    (reply,) = bench.radio.sent
    caller.hear(reply)
    assert caller.report.snr_db == pytest.approx(5, abs=1.5)


def test_a_flood_keeps_to_the_duty_cycle_and_the_station_still_identifies(bench, call, monkeypatch):
    assert "at most 60 s in any 10 minutes" in bench.state()["answering"]
    bench.station.answering._answerer.duty.limit_seconds = 15
    monkeypatch.setattr(answerer, "_LAPSE_SECONDS", 0)
    for name in ("_ENGAGED_SECONDS", "_LONGEST_ENGAGEMENT_SECONDS"):
        monkeypatch.setattr(answering, name, 1e9)
    for count in range(1, 6):
        bench.hear(call(callsign=f"N{count}").start(), QUIET)
        told(bench, f"Answering N{count}" if count < 4 else f"N{count} was not answered. The station may")
    assert len(bench.radio.sent) == 3
    monkeypatch.setattr(answering, "_LONGEST_ENGAGEMENT_SECONDS", 0)
    wait_until(lambda: len(bench.radio.sent) == 4)
    assert len(bench.radio.sent[-1]) / RATE == pytest.approx(morse_seconds("N1CALL"), abs=0.01)
    assert sum(len(each) / RATE + bench.radio.silent_seconds for each in bench.radio.sent) <= 15


def test_an_owed_identification_waits_until_a_picture_is_well_over(bench, coder, call, monkeypatch):
    monkeypatch.setattr(answering, "_ENGAGED_SECONDS", 0)
    bench.hear(call().start(), QUIET)
    told(bench, "Answering")
    bench.hear(semodem.Modem(coder, "ssb", sample_rate=RATE).modulate([PHOTO], seconds=3), QUIET)
    monkeypatch.setattr(answerer, "_LAPSE_SECONDS", 0)
    assert (bench.station.answering._obstacle(), bench.station.answering._may_identify()) == ("", False)
    bench.hear(QUIET)
    told(bench, "Identifying in Morse")


def test_an_answer_waits_for_a_clear_channel_and_is_dropped_if_none_comes(bench, call, monkeypatch):
    carrier = 0.2 * np.sin(np.arange(4 * RATE))
    bench.hear(QUIET, QUIET, QUIET, call(callsign="FIRST").start(), carrier)
    wait_until(lambda: not bench.station.answering._pending)
    assert bench.station.answering._obstacle() == "The channel was not clear."
    assert not bench.radio.sent
    bench.hear(QUIET)
    told(bench, "Answering FIRST")
    monkeypatch.setattr(answering, "answer_window", lambda _: 3)
    bench.hear(call(callsign="SECOND").start(), carrier)
    told(bench, "SECOND was not answered")
    assert len(bench.radio.sent) == 1


def test_a_picture_that_could_not_be_acknowledged_is_so_when_the_caller_asks(bench, coder):
    modem = semodem.Modem(coder, "ssb", sample_rate=RATE)
    caller = modem.call(PHOTO, callsign="N0CALL", to="N1CALL", seconds=40, quality=20)
    bench.hear(caller.start(), QUIET)
    picture = caller.hear(wait_until(lambda: bench.radio.sent).pop())
    bench.station.journal.raise_alarm("radio", "Keyed.")
    bench.radio.is_keyed = lambda: True
    bench.hear(picture, QUIET)
    wait_until(lambda: not bench.station.answering._pending)
    bench.hear(caller.hear(None), QUIET)
    told(bench, "was not answered")
    bench.station.journal.clear_alarm("radio", "Released.")
    assert caller.hear(wait_until(lambda: bench.radio.sent).pop()) is None
    assert caller.whole


def test_no_call_is_answered_while_the_radio_may_be_keyed(bench, call):
    bench.station.journal.raise_alarm("radio", "Keyed.")
    bench.radio.is_keyed = lambda: True
    for callsign in ("FIRST", "SECOND"):
        bench.hear(call(callsign=callsign).start(), QUIET)
        wait_until(lambda: not bench.station.answering._pending)
    told(bench, "FIRST was not answered")
    assert not bench.radio.sent


def test_cancel_and_stopping_end_an_answer(bench, call):
    def hold(samples, sample_rate, cancelled, progress):
        wait_until(cancelled)
        return False

    bench.radio.send = hold
    for count, end in enumerate((lambda: bench.post("cancel"), bench.station.close), 1):
        bench.hear(call().start(), QUIET)
        wait_until(lambda: bench.state()["on_air"])
        end()
        told(bench, "automatic transmission was cancelled", count)
        assert not bench.state()["on_air"]


@pytest.mark.parametrize(
    ("flags", "cure"), [([], "Give --callsign"), (["--callsign", "N1CALL", "--input", "none"], "hear audio")]
)
def test_answering_needs_a_callsign_and_an_input(flags, cure, cli, tmp_path):
    outcome = cli("listen", "mnist-paper", "--answer", "--port", 0, "--out", tmp_path, *flags)
    assert (outcome.status, cure in outcome.err) == (2, True)

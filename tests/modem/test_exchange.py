"""The exchange, with both ends in one process. The airtime is counted here, from the bursts."""

import itertools
import random
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from exchange_path import RATE, SSB, through
from PIL import Image

from semodem import Modem, SemodemError
from semodem.modem.exchange.answer import Answer, AnswerCode, State
from semodem.modem.exchange.duty import DutyCycle
from semodem.modem.exchange.quality import least_airtime
from semodem.modem.exchange.timing import answer_window
from semodem.modem.heard_call import HeardCall
from semodem.modem.manifest import Manifest
from semodem.modem.morse import morse_burst, morse_seconds
from semodem.modem.report import Report
from semodem.modem.transmission import Call

STATIONS = {"callsign": "N0CALL", "to": "N1CALL"}
FIXTURES = Path(__file__).parents[1] / "fixtures" / "exchange-1"
DIGIT = np.add.outer(np.arange(28) * 4, np.arange(28) * 5).astype(np.uint8)


@pytest.fixture(scope="module")
def modem():
    return Modem("photo-2", "ssb", sample_rate=RATE)


@pytest.fixture(scope="module")
def small():
    """Its pictures take 2 s, and no time to encode."""
    return Modem("mnist-paper", "ssb", sample_rate=RATE)


@pytest.fixture(scope="module")
def picture():
    path = Path(__file__).parents[2] / "src" / "semodem" / "demo" / "assets" / "coffee.png"
    return np.array(Image.open(path).convert("RGB").resize((144, 96)))


def run(caller, answerer, channel):
    """`channel` takes each burst and its place, and gives what is heard. The caller has the even places."""
    bursts, out = [], caller.start()
    places = itertools.count()
    while out is not None:
        reply, place = answerer.hear(channel(out, next(places))), next(places)
        bursts += [out] if reply is None else [out, reply]
        out = caller.hear(None if reply is None else channel(reply, place))
    return SimpleNamespace(bursts=bursts, seconds=sum(len(burst) / RATE + 0.5 for burst in bursts))


def psnr(picture, got):
    return 10 * np.log10(255**2 / np.mean((picture - got.image.astype(float)) ** 2))


def probe_of(number, to="N1CALL"):
    return HeardCall(Call(to, number), Report("N0CALL", 5), SSB, 1.0)


def test_the_picture_fits_the_path_and_a_bystander_gets_it_too(modem, picture):
    caller = modem.call(picture, **STATIONS, seconds=10, text="73", seed=0)
    answerer = modem.answerer(" n1call")
    aired = run(caller, answerer, lambda burst, place: through(burst, 12, place))
    (got,) = answerer.images
    assert (got.complete, got.text, got.callsign, got.to) == (True, "73", "N0CALL", "N1CALL")
    assert got.planned_snr_db == pytest.approx(11.8, abs=0.5)
    assert (caller.whole, caller.report.fades, len(aired.bursts)) == (True, False, 4)
    assert 9.9 < aired.seconds <= caller.airtime + 1e-6 <= 10 + 2e-6
    bystander = modem.receiver()
    (overheard,) = bystander.run([through(np.concatenate(aired.bursts), 14)])
    assert overheard.complete
    assert not bystander.log.problems()


def test_a_fading_path_may_fall_by_6_db(modem, picture):
    caller, answerer = modem.call(picture, **STATIONS, seconds=12, seed=0), modem.answerer("N1CALL")
    poor = {"multipath": "watterson-poor"}
    run(caller, answerer, lambda burst, place: through(burst, 6 if place else 12, place, **poor))
    assert caller.report.fades
    assert caller.whole
    assert answerer.images[0].complete


@pytest.mark.parametrize(
    ("fall_db", "lost", "planned_db", "frames"),
    [(0, None, 11.9, 3), (6, None, 4.4, 3), (0, 2, 10.4, 4), (0, 3, 10.4, 4)],
    ids=["steady", "a fall", "the opening is lost", "its answer is lost"],
)
def test_on_a_steady_path_the_picture_pauses_for_a_second_report(
    modem, picture, fall_db, lost, planned_db, frames
):
    caller, answerer, sent = modem.call(picture, **STATIONS, seconds=20, seed=0), modem.answerer("N1CALL"), []

    def channel(burst, place):
        heard = through(burst, 12 - fall_db * bool(place), place)
        sent.extend([] if place % 2 else [heard])
        return None if place == lost else heard

    aired = run(caller, answerer, channel)
    assert (caller.whole, len(sent)) == (True, frames)
    assert aired.seconds <= caller.airtime + 1e-6 <= 20 + 2e-6
    (got,), (overheard,) = answerer.images, modem.demodulate(np.concatenate(sent))
    for image in (got, overheard):
        assert (image.complete, image.copies, image.cause) == (True, 1, None)
        assert image.planned_snr_db == pytest.approx(planned_db, abs=0.5)


def test_an_opening_is_given_only_once_nothing_follows_it(modem, picture):
    caller = modem.call(picture, **STATIONS, seconds=20, seed=0)
    opening = caller.hear(modem.answerer("N1CALL").hear(through(caller.start(), 12)))
    receiver = modem.receiver()
    assert receiver.feed(np.pad(opening, (0, 4 * RATE))) == []
    assert [call.is_probe for call in receiver.take_calls()] == [False]
    (got,) = receiver.give_up()
    assert (got.cause, got.arrived) == ("cut short", pytest.approx(1 / 3, abs=0.01))


def test_a_small_picture_on_a_path_without_noise_is_whole(modem, picture):
    caller, answerer = modem.call(picture, **STATIONS, seconds=24, effort="fast"), modem.answerer("N1CALL")
    run(caller, answerer, lambda burst, _: burst)
    assert psnr(picture, answerer.images[0]) > 45


def test_a_quality_is_just_reached_and_what_is_missing_is_added(modem, picture):
    caller, answerer = modem.call(picture, **STATIONS, quality=31, seed=0), modem.answerer("N1CALL")
    aired = run(caller, answerer, lambda burst, place: through(burst, 5, place))
    assert 31 <= psnr(picture, answerer.images[0]) < 31.6
    assert len(aired.bursts) == 4

    caller, answerer = modem.call(picture, **STATIONS, quality=31, seed=0), modem.answerer("N1CALL")
    aired = run(caller, answerer, lambda burst, place: through(burst, 3.3 if place else 5, place))
    (got,) = answerer.images
    assert (got.complete, got.copies, caller.whole, len(aired.bursts)) == (True, 2, True, 6)
    assert psnr(picture, got) >= 31


def test_after_a_fall_that_no_supplement_could_cover_it_plans_again(modem, picture):
    caller, answerer = modem.call(picture, **STATIONS, quality=26, seed=0), modem.answerer("N1CALL")
    run(caller, answerer, lambda burst, place: through(burst, 4 if place else 14, place))
    (got,) = answerer.images
    assert (got.complete, got.copies, round(got.planned_snr_db)) == (True, 1, 4)


def test_without_an_answer_it_sends_the_default_plan(modem, picture):
    caller, stranger = modem.call(picture, **STATIONS, seconds=12), modem.answerer("N1CALL/P")
    aired = run(caller, stranger, lambda burst, _: burst)
    assert (len(aired.bursts), caller.report, caller.whole) == (2, None, None)
    assert aired.seconds <= 12
    assert [(got.complete, got.planned_snr_db) for got in stranger.images] == [(True, -5)]
    assert "did not answer" in caller.status
    assert caller.hear(None) is None


@pytest.mark.parametrize(
    ("lost", "caller_bursts"), [({0}, 3), ({1}, 3), ({2}, 4), ({3}, 3), ({3, 4}, 4), ({0, 2}, 3)]
)
def test_a_lost_burst_is_made_up_for(small, lost, caller_bursts):
    caller, answerer, sent = small.call(DIGIT, **STATIONS, seconds=40), small.answerer("N1CALL"), set()

    def channel(burst, place):
        sent.add(place // 2)
        return None if place in lost else burst

    run(caller, answerer, channel)
    assert (caller.whole, len(answerer.images), len(sent)) == (True, 1, caller_bursts)


@pytest.mark.parametrize("seed", range(8))
def test_under_random_loss_both_ends_finish_in_time_and_tell_the_truth(small, seed):
    dice, noise = random.Random(seed), np.random.default_rng(seed)
    seconds, calling_id, answering_id = dice.uniform(20, 45), dice.random() < 0.5, dice.random() < 0.5
    caller = small.call(DIGIT, **STATIONS, seconds=seconds, cw_id=calling_id, seed=seed)
    answerer = small.answerer("N1CALL", cw_id=answering_id)

    def channel(burst, _):
        lost = [None, np.zeros(0), np.zeros(999), noise.normal(size=len(burst)), burst[: RATE // 8]]
        return dice.choice(lost) if dice.random() < 0.4 else np.pad(burst, dice.randrange(RATE))

    aired = run(caller, answerer, channel)
    assert aired.seconds <= seconds
    assert not caller.whole or answerer.images[0].complete
    assert len(answerer.images) <= 1
    assert np.array_equal(aired.bursts[-1], morse_burst("N0CALL", SSB).samples) == calling_id


def test_both_stations_identify_within_the_airtime(modem, picture):
    caller = modem.call(picture, **STATIONS, seconds=20, cw_id=True)
    answerer = modem.answerer("N1CALL", cw_id=True)
    aired = run(caller, answerer, lambda burst, _: burst)
    assert not caller.report.fades  # Without noise, only the signal's own distortion is measured.
    theirs = morse_burst("N1CALL", SSB).samples
    assert np.array_equal(aired.bursts[3][-len(theirs) :], theirs)
    assert (len(aired.bursts), answerer.due(1e9)) == (5, None)
    assert 19.9 < aired.seconds <= 20


def test_a_streaming_receiver_gives_the_same_calls_on_any_audio_waveform(small):
    narrow = Modem("mnist-paper", "ssb-500", sample_rate=RATE)
    caller, answerer, receiver = narrow.call(DIGIT, **STATIONS), small.answerer("N1CALL"), narrow.receiver()
    out, images = caller.start(), []
    while out is not None:
        for chunk in np.array_split(np.pad(out, (RATE, 3 * RATE)), 50):
            images += receiver.feed(chunk)
        (call,) = receiver.take_calls()
        out = caller.hear(answerer.answer(call, now=0))
    assert (caller.whole, len(images)) == (True, 1)


def test_a_replay_gets_no_answer(small):
    answerer, probe = small.answerer("N1CALL"), small.call(DIGIT, **STATIONS).start()
    assert answerer.hear(probe) is not None
    assert answerer.hear(through(probe, 10), now=1e6) is None
    assert "heard before" in answerer.refusal


def test_a_flood_cannot_hold_the_transmitter_or_keep_it_from_identifying(small):
    answerer, aired, identified = small.answerer("N1CALL", cw_id=True), [], []
    assert answerer.answer(probe_of(0, "N1CAL"), 0) is None
    for now in range(0, 1500, 3):
        for reply in (answerer.answer(probe_of(now), now), morse := answerer.due(now)):
            aired += [] if reply is None else [(now, len(reply) / RATE + 0.5)]
        identified += [] if morse is None else [now]
    busiest = max(sum(length for at, length in aired if start <= at < start + 600) for start, _ in aired)
    assert 55 < busiest <= 60
    assert all(any(0 <= later - at <= 600 for later in identified) for at, _ in aired if at < 900)


def test_a_call_that_breaks_off_is_followed_by_one_identification(small):
    answerer = small.answerer("N1CALL", cw_id=True)
    assert answerer.due(100) is None
    answerer.answer(probe_of(1), 100)
    assert answerer.due(110) is None
    assert len(answerer.due(131)) == pytest.approx(RATE * morse_seconds("N1CALL"), abs=1)
    assert answerer.due(999) is None


def test_the_duty_cycle_counts_a_transmission_until_its_end_has_left_the_window():
    duty = DutyCycle(10, 100)
    assert [duty.take(6, now) for now in (0, 50, 105, 106)] == [True, False, False, True]


@pytest.mark.parametrize(("quality", "seconds"), [(30, 8), (20, 2), (40, 50)])
def test_the_search_finds_the_least_airtime_within_its_limits(quality, seconds):
    found, _ = least_airtime(lambda time: (time, 24 + 2 * np.log2(time)), quality, 20, (2, 50))
    assert seconds <= found <= 1.08 * seconds


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seconds": 6}, "shortest exchange takes 7.9"),
        ({"seconds": 12, "cw_id": True}, "with its Morse"),
        ({"seconds": float("nan")}, "airtime cannot be"),
        ({"quality": 0.9}, "PSNR"),
        ({"to": " "}, "callsign to call"),
        ({"callsign": None}, "own callsign"),
    ],
)
def test_an_impossible_call_is_refused_at_once(modem, picture, options, words):
    with pytest.raises(SemodemError, match=words):
        modem.call(picture, **STATIONS | options)


def test_an_exchange_needs_audio_and_one_image(small):
    with pytest.raises(SemodemError, match="Choose ssb"):
        Modem("mnist-paper").answerer("N1CALL")
    with pytest.raises(SemodemError, match="one image, not 2"):
        small.call([DIGIT, DIGIT], **STATIONS)


def test_the_stored_bursts_of_version_1_are_understood(modem):
    stored = {path.stem: soundfile.read(path)[0] for path in FIXTURES.glob("*.ogg")}
    answerer = modem.answerer("N1CALL")
    for turn, name in enumerate(("probe", "picture", "supplement")):
        reply = answerer.hear(stored[name])
        assert AnswerCode(SSB, "N0CALL", Call("N1CALL", 0x5F82C2, turn)).find(reply).state == min(2 * turn, 2)
    (got,) = answerer.images
    assert (got.complete, got.copies, got.text, got.reports) == (
        True,
        2,
        "Grüße",
        (Report("N1CALL", 9.5, 0.8),),
    )
    assert psnr(np.array(Image.open(FIXTURES / "picture.png")), got) > 25
    answer = AnswerCode(SSB, "N0CALL", Call("N1CALL", 0x5F82C2)).find(stored["answer"])
    assert answer == Answer(State.NOTHING, True, Report("N0CALL", 4.25, 1.2))


def test_the_metadata_of_an_opening_is_as_documented():
    shared = "0000002a 03e8 e0 30 0141 21 000007 0142"
    size, symbols_and_start = "20 30", "e807 00"
    stored = bytes.fromhex(shared + size + symbols_and_start)
    opening, plain = (Manifest.from_bytes(stored + end, 333) for end in (b"\x01", b""))
    assert (opening.opens, plain.opens, opening.to_bytes()) == (True, False, stored + b"\x01")
    assert (opening.stretch, opening.entries[0].symbols) == (range(333), 1000)
    assert opening.transmission.call == Call("B", 7, turn=1)
    with pytest.raises(SemodemError):
        Manifest.from_bytes(stored + b"\x02", 333)


def test_both_ends_allow_a_long_frame_the_same_longer_time_for_its_answer(modem, picture):
    caller = modem.call(picture, **STATIONS, seconds=44, effort="fast")
    burst, receiver = caller.hear(modem.answerer("N1CALL").hear(caller.start())), modem.receiver()
    list(receiver.run([through(burst, 15)]))
    (call,) = receiver.take_calls()
    assert 12 < answer_window(call.seconds) == pytest.approx(answer_window(len(burst) / RATE), abs=0.1)

"""The called station's answer as a signal: its spectrum, and who finds it on which path."""

import numpy as np
import pytest
from exchange_path import RATE, SSB, through

from semodem.modem.exchange.answer import Answer, AnswerCode, State
from semodem.modem.report import Report
from semodem.modem.transmission import Call
from semodem.waveforms import WAVEFORMS


@pytest.mark.parametrize(
    ("name", "rate", "snr_db", "multipath"),
    [("ssb", 8000, -8, None), ("ssb-500", 11_025, -10, "watterson-poor"), ("room", 44_100, 3, "room")],
)
def test_an_answer_is_found_by_its_caller_alone(name, rate, snr_db, multipath):
    waveform, answer = WAVEFORMS.get(name)(rate), Answer(State.PART, True, Report("A", -3.25, 1.2))
    code = AnswerCode(waveform, "A", Call("B", 7))
    sent = code.modulate(answer)
    power, hertz = np.abs(np.fft.rfft(sent)) ** 2, np.fft.rfftfreq(len(sent), 1 / rate)
    assert (
        power[abs(hertz - waveform.centre_hz) > 0.525 * waveform.occupied_bandwidth].sum()
        < 1e-3 * power.sum()
    )
    heard = through(sent, snr_db, waveform=waveform, multipath=multipath)
    assert code.find(np.column_stack([0 * heard, heard])) == answer
    others = [AnswerCode(waveform, "A", Call("B", 7, turn=1)), AnswerCode(waveform, "A", Call("B", 8))]
    assert [other.find(sent) for other in others] == [None, None]


def test_a_brief_answer_is_found_on_a_far_worse_path_but_not_before_a_full_one_could_end():
    code, answer = AnswerCode(SSB, "A", Call("B", 7)), Answer(State.PART, False, Report("A", 9))
    sent = code.modulate(answer, brief=True)
    assert len(sent) == pytest.approx(len(code.modulate(answer)) / 2, abs=1)
    assert [code.find(through(sent, -6, seed)) for seed in range(4)] == [answer] * 4
    assert (code.find(sent), code.find(sent, live=True)) == (answer, None)
    assert code.find(np.pad(sent, (0, len(sent))), live=True) == answer


def test_an_answer_is_found_on_the_other_sideband_and_under_a_carrier():
    code, answer = AnswerCode(SSB, "A", Call("B", 7)), Answer(State.WHOLE, False, Report("A", 9))
    sent = np.pad(code.modulate(answer), RATE)
    instants = np.arange(len(sent)) / RATE
    spectrum = np.fft.rfft(sent)
    edge = round(3200 * len(sent) / RATE)
    spectrum[:edge], spectrum[edge:] = spectrum[:edge][::-1].conj(), 0
    assert code.find(np.fft.irfft(spectrum, len(sent))) == answer
    assert code.find(sent + np.sin(2 * np.pi * 1000 * instants)) == answer

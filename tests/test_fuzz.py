"""The first seeded cases of each target of the fuzzer. The properties are asserted in the targets."""

import pytest

from benchmarks.radio import fuzz

CASES = {
    "metadata": 40,
    "archive": 20,
    "name": 30,
    "wav_header": 150,
    "ofdm_header": 200,
    "calls": 2,
    "answers": 2,
    "rigctld_answers": 40,
    "photo_message": 15,
    "claims": 8,
    "live_samples": 5,
}


@pytest.mark.parametrize("name", CASES)
def test_changed_input_is_read_or_refused(name, tmp_path, monkeypatch):
    # The fuzzer's rigctld has no cache to wait for.
    monkeypatch.setattr("semodem.io.devices.rigctld._CACHE_SECONDS", 0)
    (target,) = (target for target in fuzz.TARGETS if target.__name__ == name)
    assert "read" in {fuzz.run_case(target, f"0 {case}", tmp_path) for case in range(CASES[name])}

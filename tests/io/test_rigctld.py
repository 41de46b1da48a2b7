"""Push-to-talk against Hamlib's dummy radio, and against servers that answer as other programs do."""

import socketserver
import threading
from contextlib import contextmanager

import pytest
from live import dummy_radio, wait_until

from semodem import SemodemError
from semodem.io.devices.rigctld import RadioKeyedError, Rigctld

CHECK = [(r"\chk_vfo", "0\n"), ("t", "0\n")]
RELEASE = [("T 0", "RPRT 0\n"), ("t", "0\n")]


@contextmanager
def scripted(script, suffix=""):
    """A client of a server that expects each command of `script` in turn, and gives its answer."""
    commands = []

    class Client(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                commands.append(line.decode().strip())
                self.wfile.write(script[len(commands) - 1][1].encode())

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Client) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield Rigctld(f"127.0.0.1:{server.server_address[1]}{suffix}")
            wait_until(lambda: len(commands) >= len(script))
        finally:
            server.shutdown()
    assert commands == [command for command, _ in script]


def test_the_data_input_can_be_keyed():
    with dummy_radio() as radio, Rigctld(f"{radio.address}/data").keyed():
        assert radio.keyed()
    with scripted([*CHECK, ("T 3", "RPRT 0\n"), ("t", "3\n"), *RELEASE], "/data") as rig, rig.keyed():
        pass


def test_a_radio_that_hamlib_believes_off_is_neither_keyed_nor_released(monkeypatch):
    monkeypatch.setattr("semodem.io.devices.rigctld._RECONNECTIONS", 0)
    with dummy_radio() as radio:
        rig = Rigctld(radio.address)
        with pytest.raises(RadioKeyedError), rig.keyed():
            radio.ask(r"\set_powerstat 0")
        assert radio.ask("T 0") == b"RPRT 0\n"
        with pytest.raises(SemodemError, match="Switch the radio on"), rig.keyed():
            pytest.fail("It must not count as keyed.")
        radio.ask(r"\set_powerstat 1")
        assert rig.is_keyed()


@pytest.mark.parametrize(("flags", "cure"), [(["RIG", "--vfo"], "without --vfo"), (["NONE"], "-P RIG")])
def test_an_unusable_rigctld_is_refused_at_the_start(flags, cure):
    with dummy_radio(*flags) as radio, pytest.raises(SemodemError, match=cure):
        Rigctld(radio.address).is_keyed()


@pytest.mark.parametrize(
    "script",
    [
        [(r"\chk_vfo", "CHKVFO 0\n"), ("t", "RPRT 1\n")],
        [(r"\chk_vfo", "0\n"), ("t", "RPRT 1\n")],
        [(r"\chk_vfo", "RPRT 1\n")],
    ],
    ids=["SDR++", "Gqrx", "no such command"],
)
def test_a_receiver_program_on_the_port_is_named(script):
    with scripted(script) as rig, pytest.raises(SemodemError, match=r"SDR\+\+, Gqrx"):
        rig.is_keyed()


def test_keying_is_read_back():
    script = [*CHECK, ("T 1", "RPRT 0\n"), ("t", "0\n"), *RELEASE]
    with scripted(script) as rig, pytest.raises(SemodemError, match="cannot key the radio"), rig.keyed():
        pytest.fail("It must not count as keyed.")


def test_a_release_that_did_not_work_is_repeated():
    script = [*CHECK, ("T 1", "RPRT 0\n"), ("t", "1\n"), ("T 0", "RPRT 0\n"), ("t", "1\n"), *RELEASE]
    with scripted(script) as rig, rig.keyed():
        pass


def test_a_ptt_line_that_cannot_be_read_still_works():
    unreadable = ("t", "RPRT -4\n")
    script = [CHECK[0], unreadable, ("T 1", "RPRT 0\n"), unreadable, RELEASE[0]]
    with scripted(script) as rig, rig.keyed() as supervise:
        supervise()


def test_a_late_answer_to_keying_does_not_pass_for_the_release(monkeypatch):
    monkeypatch.setattr("semodem.io.devices.rigctld._KEYING_TIMEOUT_SECONDS", 0.2)
    script = [*CHECK, ("T 1", ""), RELEASE[0], *RELEASE]
    with scripted(script) as rig, pytest.raises(SemodemError, match="does not answer"), rig.keyed():
        pass

"""`pack` and `unpack` over each transport. Every socket is on this machine's loopback."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import tty
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live import PATIENCE_SECONDS, free_port, running, semodem_process, wait_until
from PIL import Image

import semodem
from semodem.packets import kiss, transports

BUDGET = ["--packets", 20, "--size", 100, "--loss", 0.2, "--effort", "fast"]


def pixels_of(path):
    with Image.open(path) as image:
        return np.array(image)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(b"\0a\xc0\xdb\xdc\xdd")).map(bytes)), st.integers(1, 9))
def test_frames_survive_any_bytes_in_any_chunks(contents, step):
    stream = b"".join(map(kiss.frame, contents))
    chunks = [stream[start : start + step] for start in range(0, len(stream), step)]
    assert [one for frames in kiss.read_frames(chunks) for one in frames] == contents


def test_a_stream_without_frames_is_not_kept():
    *_, (last,) = kiss.read_frames([b"a" * 60_000] * 50)
    assert len(last) < 5000


def test_a_ui_frame_is_read_past_its_digipeaters():
    addresses = bytes.fromhex("82a0a4a64040e0 9c608682989876 ae92888a6240e3")  # APRS, N0CALL-11, WIDE1-1*
    assert kiss.read_ui_frame(addresses + b"\x03\xf0text") == (b"text", "N0CALL-11")
    assert kiss.read_ui_frame(addresses + b"\x3f\xf0text") == kiss.read_ui_frame(b"\1") == (b"", None)


def test_pacing_keeps_the_interval_even_after_a_pause(monkeypatch):
    now, times = [0.0], []
    clock = SimpleNamespace(monotonic=lambda: now[0], sleep=lambda seconds: now.append(now.pop() + seconds))
    monkeypatch.setattr(transports, "time", clock)
    send = transports.paced(lambda _: times.append(now[0]), 30)
    for pause in (0, 10, 500, 0):
        clock.sleep(pause)
        send(b"")
    assert times == [0, 30, 530, 560]


def test_files_are_pooled_and_further_packets_finish_a_picture(cli, photo_file, whole, tmp_path):
    first, more, out = tmp_path / "first.kiss", tmp_path / "more.kiss", tmp_path / "out"
    (told,) = cli("pack", photo_file, *BUDGET, "--out", first, "--json").json()["images"]
    assert (told["packets"], told["needed"], told["next"]) == (20, 16, 20)
    first.write_bytes(first.read_bytes()[50:1100])
    report = cli("unpack", first, "--out", out, "--json").json()
    (got,) = report["images"]
    assert (got["tag"], got["complete"], got["needed"]) == (told["tag"], False, 7)
    assert report["packets"] == {"used": 9, "spare": 0, "ignored": 2}
    preview = Path(got["file"]).read_bytes()

    assert cli("pack", photo_file, *BUDGET, "--first", 20, "--count", 7, "--out", more).status == 0
    outcome = cli("unpack", more, first, first, "--out", out)
    assert "1 of 1 images arrived. Packets: 16 used, 9 spare, 4 ignored." in outcome.out
    assert np.array_equal(pixels_of(out / "image-000001.png"), whole)
    assert Path(got["file"]).read_bytes() == preview


def test_without_a_budget_a_fifth_may_be_lost_and_the_picture_is_that_of_40_packets(
    cli, photo_file, tmp_path
):
    def packed(*flags):
        out = tmp_path / "sent.kiss"
        assert cli("pack", photo_file, "--size", 50, "--effort", "fast", *flags, "--out", out).status == 0
        return next(kiss.read_frames([out.read_bytes()]))

    usual, exact = packed(), packed("--packets", 40)
    assert (len(usual), usual[:40]) == (50, exact)
    assert semodem.Packets().decode(usual[10:])[0].complete


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("pack photo.png", "Give one of"),
        ("pack photo.png --out photo.png", "also an input"),
        ("pack photo.png --out - --json", "only as a pipe"),
        ("pack photo.png --out a --interval nan", "interval"),
        ("pack photo.png --out a --size 5", "from 24"),
        ("pack photo.png --udp 127.0.0.1", "HOST:PORT"),
        ("pack photo.png --kiss {closed}", "go together"),
        ("pack photo.png --kiss {closed} --callsign N0CALL/P", "N0CALL-11"),
        ("pack photo.png --kiss {closed} --callsign N0CALL", "Cannot reach the TNC"),
        ("unpack", "Name files"),
        ("unpack mnist-paper", "Name files"),
        ("unpack gone.kiss", "not a file"),
        ("unpack photo.png", "damaged, foreign"),
        ("unpack empty.kiss", "no packets"),
        ("unpack few.kiss", "too few"),
        ("unpack --kiss {closed}", "Cannot reach the TNC"),
    ],
)
def test_mistakes_are_named(command, words, cli, photo_file, sent, monkeypatch):
    monkeypatch.chdir(photo_file.parent)
    Path("empty.kiss").touch()
    Path("few.kiss").write_bytes(kiss.frame(sent[0]))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        outcome = cli(*command.format(closed=f"127.0.0.1:{closed.getsockname()[1]}").split())
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_a_pipe_works_without_pytorch_or_scipy(photo_file, whole, tmp_path):
    script = "import sys; sys.modules.update(torch=None, scipy=None); import semodem.cli.main as m; m.main()"

    def run(*arguments, given=b""):
        command = [sys.executable, "-c", script, *map(str, arguments)]
        return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True).stdout

    stream = run("pack", photo_file, *BUDGET, "--out", "-") + run(
        "pack", "mnist-paper", photo_file, "--out", "-"
    )
    picture, digit = json.loads(run("unpack", "-", "--out", tmp_path, "--json", given=stream))["images"]
    assert np.array_equal(pixels_of(picture["file"]), whole)
    assert digit["label"].isdigit()


def test_a_live_receiver_improves_one_file_and_outlasts_its_tnc(cli, photo_file, sent, whole, tmp_path):
    udp, out = f"127.0.0.1:{free_port()}", tmp_path / "out"
    with socket.create_server(("127.0.0.1", 0)) as tnc:
        tnc.settimeout(PATIENCE_SECONDS)
        sources = ["--udp", udp, "--kiss", f"127.0.0.1:{tnc.getsockname()[1]}"]
        with semodem_process(tmp_path, "unpack", *sources, "--out", out) as process:
            process.wait_for("Listening")
            assert cli("pack", photo_file, *BUDGET, "--count", 9, "--udp", udp).status == 0
            process.wait_for("preview only")
            process.wait_for("  needs 7 more")
            assert not np.array_equal(pixels_of(out / "image-000000.png"), whole)
            tnc.accept()[0].close()
            with tnc.accept()[0] as connection:
                connection.sendall(b"".join(kiss.frame(kiss.ui_header("n0call") + one) for one in sent[13:]))
                process.wait_for("complete  from N0CALL")
                process.send_signal(signal.SIGINT)
                assert process.wait(PATIENCE_SECONDS) == 0
    assert [np.array_equal(pixels_of(path), whole) for path in out.iterdir()] == [True]


@contextmanager
def direwolf(folder):
    """Its transmitter writes `folder/air.raw`, and its receiver reads standard input.

    Debian's Direwolf would open its TCP port on every interface. So its KISS goes to a pseudo-terminal, which
    is relayed byte for byte to one client after another on loopback.
    """
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    (folder / ".asoundrc").write_text(f'pcm.air {{ type file; slave.pcm null; file "{folder}/air.raw" }}')
    lines = ["ADEVICE stdin air", "ARATE 22050", "MYCALL N1CALL", "MODEM 1200", "FULLDUP ON"]
    lines += ["AGWPORT 0", "KISSPORT 0", f"SERIALKISS {os.ttyname(theirs)} 9600"]
    (folder / "direwolf.conf").write_text("\n".join(lines) + "\n")
    server, log = socket.create_server(("127.0.0.1", 0)), folder / "direwolf.log"

    def relay():
        with suppress(OSError):
            while True:
                with server.accept()[0] as client:
                    while True:
                        if select.select([client, ours], [], [])[0][0] == ours:
                            client.sendall(os.read(ours, 4096))
                        elif not os.write(ours, client.recv(4096)):
                            break

    threading.Thread(target=relay, daemon=True).start()
    options = {"cwd": folder, "env": os.environ | {"HOME": str(folder)}, "stdin": subprocess.PIPE}
    with server, log.open("wb") as file, running("direwolf", "-t", 0, stdout=file, **options) as process:
        process.printed = lambda: log.read_text(errors="replace")
        process.address = f"127.0.0.1:{server.getsockname()[1]}"
        wait_until(lambda: process.poll() is not None or "serial port KISS" in process.printed())
        assert process.poll() is None, process.printed()
        yield process
    os.close(ours)
    os.close(theirs)


def test_through_direwolf_and_its_audio_modem(cli, packets, photo_file, tmp_path):
    budget = ["--packets", 5, "--size", 100, "--loss", 0.2, "--effort", "fast", "--interval", 0]
    with direwolf(tmp_path) as tnc:
        assert cli("pack", photo_file, *budget, "--kiss", tnc.address, "--callsign", "N0CALL-11").status == 0
        wait_until(lambda: tnc.printed().count("N0CALL-11>SEMODM:") == 5)
        with semodem_process(tmp_path, "unpack", "--kiss", tnc.address, "--out", tmp_path) as process:
            process.wait_for("Listening")
            air = tmp_path / "air.raw"
            wait_until(lambda: air.stat().st_size > 2 * 22050 * (5 * 120 * 8 / 1200 + 0.3))
            audio = np.fromfile(air, "<i2")
            audio[12_000:14_000] = 0  # A fade takes the first packet.
            tnc.stdin.write(audio.tobytes() + bytes(44_100))
            tnc.stdin.flush()
            process.wait_for("complete  from N0CALL-11")
            process.terminate()
            process.wait_for("4 used, 0 spare, 0 ignored")
    (expected,) = packets.decode(packets.encode(photo_file, 5, 0.2, effort="fast"))
    assert np.array_equal(pixels_of(tmp_path / "image-000000.png"), expected.image)


def test_the_example_for_reticulum(photo_file, photograph, tmp_path):
    example, ports = Path(__file__).parents[2] / "examples" / "reticulum.py", [free_port(), free_port()]

    def command(role, picture, own, other):
        (folder := tmp_path / role).mkdir()
        (folder / "config").write_text(
            "[reticulum]\nshare_instance = No\nenable_transport = No\n[interfaces]\n[[loopback]]\n"
            f"type = UDPInterface\nenabled = Yes\nlisten_ip = 127.0.0.1\nlisten_port = {own}\n"
            f"forward_ip = 127.0.0.1\nforward_port = {other}\n"
        )
        return sys.executable, example, role, picture, "--config", folder

    with running(*command("receive", tmp_path / "got.png", *ports), stdout=subprocess.PIPE) as receiver:
        assert b"Listening.\n" in iter(receiver.stdout.readline, b"")
        subprocess.run(command("send", photo_file, *ports[::-1]), check=True, timeout=PATIENCE_SECONDS)
        assert receiver.wait(PATIENCE_SECONDS) == 0
    assert np.abs(pixels_of(tmp_path / "got.png").astype(int) - photograph).mean() < 4

"""What Windows does differently, imitated here. None of this has run on Windows itself."""

import ctypes
import errno
import io
import mimetypes
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from live import wait_until
from PIL import Image
from tiny import SMALL_PAPER, as_flags

from semodem import SemodemError
from semodem.io.recordings import STANDARD_STREAM, choose_destination, open_recording
from semodem.research.data.archives import unpack
from semodem.research.storage import read_stored
from semodem.station.web import create_app
from semodem.support.catalogue import model_path
from semodem.support.files import check_output_folder, write_atomically
from semodem.support.signals import stop_on_signals

needs_proc = pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="Needs Linux's /proc.")


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr("semodem.support.windows.IS_WINDOWS", True)


def in_use():
    error = PermissionError(errno.EACCES, "Access is denied")
    error.winerror = 5
    return error


def open_files():
    descriptors = (path.resolve() for path in Path("/proc/self/fd").iterdir())
    return " ".join(map(str, descriptors)) + Path("/proc/self/maps").read_text()


@pytest.mark.parametrize("name", ["NUL", "aux.wav", "Com1.tar.gz", "12:30.wav", "a?.wav", "end./a", "con/a"])
def test_a_name_that_windows_cannot_store_is_refused(name, windows, tmp_path):
    with pytest.raises(SemodemError, match="Windows"):
        write_atomically(tmp_path / name, "text")
    assert not list(tmp_path.iterdir())
    write_atomically(tmp_path / ".." / tmp_path.name / "console.com1", "text")


def test_such_names_in_an_archive_are_escaped_and_stay_apart(windows, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("aux/12:30.png", "aux/12?30.png", "C:/nul.png", ".. /a.png"):
            archive.writestr(name, name)
    folder = unpack(tmp_path / "a.zip")
    names = {path.relative_to(folder).as_posix() for path in folder.rglob("*.png")}
    assert names == {"%61ux/12%3A30.png", "%61ux/12%3F30.png", "C%3A/%6Eul.png", "..%20/a.png"}


@pytest.mark.parametrize("name", ["C:other", "CON"])
def test_sigmf_cannot_name_another_drive_or_a_device(name, windows, tmp_path):
    meta = tmp_path / "a.sigmf-meta"
    meta.write_text(f'{{"global": {{"core:datatype": "ci8", "core:dataset": "{name}"}}}}')
    with pytest.raises(SemodemError, match="must name a file"), open_recording(meta):
        pass


def test_a_file_that_is_briefly_held_is_waited_for_and_a_held_one_is_named(tmp_path, monkeypatch):
    replace, refusals = os.replace, [in_use(), in_use()]

    def held(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr("time.sleep", lambda _: None)
    write_atomically(tmp_path / "a", "first")
    refusals += [in_use()] * 100
    with pytest.raises(SemodemError, match="Close any program"):
        write_atomically(tmp_path / "a", "second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_a_protected_folder_is_tried_once(tmp_path, monkeypatch):
    def denied(*_, **__):
        tries.append(1)
        raise PermissionError(errno.EACCES, "Permission denied")

    tries = []
    monkeypatch.setattr(os, "open", denied)
    monkeypatch.setattr("tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    with pytest.raises(SemodemError, match="Permission denied"):
        check_output_folder(tmp_path)
    assert len(tries) == 1


@needs_proc
def test_a_model_file_is_let_go_once_it_is_read(tmp_path):
    (tmp_path / "model").write_bytes(model_path("mnist-paper").read_bytes())
    stored = read_stored(tmp_path / "model")
    assert str(tmp_path) not in open_files()
    assert stored.weights


@needs_proc
def test_no_command_renames_or_deletes_a_file_that_it_has_open(cli, digits, tmp_path, monkeypatch):
    def checked(function):
        def call(*paths, **options):
            # A TemporaryFile is deleted while it is open here, but not on Windows.
            named = [Path(path).absolute() for path in paths if not Path(path).name.startswith("tmp")]
            assert not any(str(path) in open_files() for path in named), paths
            return function(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, checked(getattr(os, name)))
    monkeypatch.chdir(tmp_path)
    Image.new("L", (28, 28)).save("a.png")
    commands = [["train", "mnist-paper", "--data", digits, "--out", "model", *as_flags(SMALL_PAPER)]]
    for name in ("a.sigmf-meta", "a.sigmf", "a.cs8", "a.flac"):
        commands += [
            ["send", "./model", "a.png", "--snr", 10, "--out", name],
            ["channel", name, f"b{name}", "--snr", 20],
            ["receive", "./model", f"b{name}", "--out", "received"],
        ]
    for command in commands:
        assert cli(*command).status == 0


def test_a_pipe_that_claims_to_seek_is_still_copied_for_a_second_pass():
    class WindowsPipe(io.FileIO):
        def seekable(self):
            return True

        def seek(self, *_):
            return 0

    reading, writing = os.pipe()
    os.write(writing, bytes(800))
    os.close(writing)
    with WindowsPipe(reading) as pipe, open_recording(STANDARD_STREAM, "cs8", True, pipe) as recording:
        assert [sum(map(len, recording.chunks())) for _ in range(2)] == [400, 400]


def test_a_reader_that_has_gone_is_a_broken_pipe(windows, monkeypatch):
    def write(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    output = SimpleNamespace(isatty=lambda: False, buffer=SimpleNamespace(writelines=write))
    monkeypatch.setattr(sys, "stdout", output)
    with pytest.raises(BrokenPipeError):
        choose_destination(STANDARD_STREAM, None).write([np.zeros(1, np.complex64)], lambda: None)


def test_closing_the_console_waits_for_the_radio_to_be_released(windows, monkeypatch):
    handlers, events = [], []
    kernel = SimpleNamespace(
        SetConsoleCtrlHandler=lambda handler, add: (handlers.append if add else handlers.remove)(handler)
    )
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    with stop_on_signals() as stop:
        (handler,) = handlers
        assert not handler(0), "Ctrl-C is left to Python."
        closing = threading.Thread(target=lambda: handler(2) and events.append("killed"))
        closing.start()
        wait_until(stop)
        closing.join(0.1)
        events.append("released")
    closing.join()
    assert (events, handlers) == (["released", "killed"], [])


def test_scripts_are_served_as_scripts_whatever_the_registry_says():
    mimetypes.add_type("text/plain", ".js")
    access, album = SimpleNamespace(refusal=lambda _: None), SimpleNamespace(gallery=None)
    client = create_app("", access, SimpleNamespace(album=album)).test_client()
    with client.get("/static/common.js") as response:
        assert response.mimetype == "text/javascript"


def test_no_text_file_depends_on_the_systems_encoding():
    rule = ["--isolated", "--preview", "--select", "unspecified-encoding", "--no-cache"]
    source = Path(__file__).parents[2] / "src"
    done = subprocess.run(
        [sys.executable, "-m", "ruff", "check", *rule, source], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout

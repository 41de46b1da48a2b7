"""`receive` on real pipes, and into a used folder."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest
from live import PATIENCE_SECONDS, running, semodem_process, wait_until

import semodem
from semodem.io.devices.pipe import DrainedPipe
from semodem.io.recordings.sample_types import SampleType
from semodem.modem.receiver import Receiver
from semodem.research.data import fashion_sample
from semodem.support.signals import StopRequest
from semodem.waveforms import WAVEFORMS

MODEL = "fashion-mnist-progressive"


def transmission(count, waveform="single-carrier", snr_db=10):
    images = fashion_sample().test.read(np.arange(count))
    return semodem.Modem(MODEL, waveform).modulate(images, snr_db, symbols=12)


def test_a_radio_that_cannot_wait_loses_nothing_while_pytorch_loads(tmp_path):
    """PyTorch's import is held up until the radio has sent everything, far more than a pipe holds."""
    go = tmp_path / "go"
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys, time\n"
        "def hold(event, arguments):\n"
        f"    while event == 'import' and arguments[0] == 'torch' and not os.path.exists({str(go)!r}):\n"
        "        time.sleep(0.05)\n"
        "sys.addaudithook(hold)\n"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.getenv("PYTHONPATH", "")])}
    burst = np.pad(transmission(100), (0, 200_000))
    (tmp_path / "air.cu8").write_bytes(4 * SampleType.from_format("cu8").encode(burst))
    with (
        running("cat", tmp_path / "air.cu8", stdout=subprocess.PIPE) as radio,
        semodem_process(
            tmp_path, "receive", MODEL, "-", "--format", "cu8", stdin=radio.stdout, env=environment
        ) as process,
    ):
        assert radio.wait(PATIENCE_SECONDS) == 0
        go.touch()
        assert process.wait(PATIENCE_SECONDS) == 0
    assert "400 of 400 images arrived" in process.printed()


def test_an_open_pipe_gives_each_result_at_once_and_ctrl_c_the_page(tmp_path):
    out = tmp_path / "out"
    with semodem_process(tmp_path, "receive", MODEL, "-", "--out", out, stdin=subprocess.PIPE) as process:
        for total in (3, 6):
            process.stdin.write(transmission(3).tobytes())
            process.stdin.flush()
            process.wait_for(f"image-{total - 1:06d}.png")
            assert len(list(out.iterdir())) == total
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 0
    assert "6 of 6 images arrived" in process.printed()
    assert "6 of 6 images arrived" in (out / "index.html").read_text()


@pytest.mark.parametrize(("waveform", "snr_db"), [("single-carrier", 10), ("ofdm", 10), ("ssb", -3)])
def test_pauses_neither_repeat_an_image_nor_spoil_a_frame(waveform, snr_db):
    samples = transmission(5, waveform, snr_db)
    receiver = Receiver(semodem.load(MODEL), [WAVEFORMS.get(waveform)()], may_pause=True)
    for _ in range(2):
        counts = []
        for part in np.array_split(samples, 4):
            images = receiver.feed(part) + receiver.catch_up()
            assert all(image.arrived == 1 for image in images)
            counts.append(len(images))
        assert counts == [0, 0, 0, 5]
    assert receiver.flush() == []


def test_a_full_buffer_is_reported_and_loses_nothing(tmp_path):
    content, reports = np.random.default_rng(0).bytes(12_000_003), []
    (tmp_path / "content").write_bytes(content)
    with (
        running("cat", tmp_path / "content", stdout=subprocess.PIPE) as writer,
        DrainedPipe(writer.stdout, StopRequest(), capacity=1000) as pipe,
    ):
        pipe.report = reports.append
        wait_until(pipe._blocks.full)
        time.sleep(0.2)
        assert writer.poll() is None
        assert b"".join(iter(lambda: pipe.read(100_000), b"")) == content
    assert len(reports) == 1
    assert "buffer is full" in reports[0]


@pytest.mark.parametrize("signals", [1, 2])
def test_a_signal_ends_an_endless_pipe(signals):
    stop = StopRequest()
    with running("yes", stdout=subprocess.PIPE) as writer, DrainedPipe(writer.stdout, stop, 1 << 20) as pipe:
        pipe.report = lambda _: None
        wait_until(pipe._blocks.full)
        stop.count = signals
        assert bool(pipe.read()) == (signals == 1)


def test_a_used_folder_loses_nothing(cli, tmp_path):
    out, before = tmp_path / "out", {}
    for count in (3, 2):
        before = {path.name: path.read_bytes() for path in out.glob("*")}
        transmission(count).tofile(tmp_path / "air.cf32")
        images = cli("receive", MODEL, tmp_path / "air.cf32", "--out", out, "--json").json()["images"]
    assert [image["file"] for image in images] == [str(out / f"image-00000{n}.png") for n in (3, 4)]
    before["index-1.html"] = before.pop("index.html")
    assert {name: (out / name).read_bytes() for name in before} == before
    assert "2 of 2 images" in (out / "index.html").read_text()

import hashlib
import shutil
import socket
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
from sample_data import make_images, write_cifar10, write_idx_set

from semodem.research.data import open_dataset
from semodem.research.data.standard import STANDARD_SETS
from semodem.support.errors import SemodemError

LAST_FILE = "train-labels-idx1-ubyte.gz"


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Points a standard set at the files now in tmp_path/site, on loopback; returns the requests made."""
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def point(name):
        files = sorted((tmp_path / "site").iterdir())
        checksums = {path.name: f"md5:{hashlib.md5(path.read_bytes()).hexdigest()}" for path in files}
        url = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setitem(STANDARD_SETS, name, replace(STANDARD_SETS[name], url=url, checksums=checksums))
        return requests

    yield point
    server.shutdown()
    server.server_close()


def test_a_missing_set_is_downloaded_once(tmp_path, publish):
    write_idx_set(tmp_path / "site", 20, 10)
    requests = publish("fashion-mnist")
    for _ in range(2):
        dataset = open_dataset(None, "fashion-mnist")
        assert dataset.name == "fashion-mnist"
        assert np.array_equal(dataset.train.read(np.arange(20)), make_images(20)[0])
    assert len(requests) == 4


def test_a_downloaded_archive_is_unpacked(tmp_path, publish):
    write_cifar10(tmp_path / "cifar-10-batches-bin", 10, 4)
    shutil.make_archive(tmp_path / "site" / "cifar-10-binary", "gztar", tmp_path, "cifar-10-batches-bin")
    requests = publish("cifar10")
    assert [len(open_dataset(None, "cifar10").test) for _ in range(2)] == [4, 4]
    assert requests == ["/cifar-10-binary.tar.gz"]


def test_a_wrong_checksum_is_discarded_and_the_next_run_goes_on_from_there(tmp_path, publish):
    served = write_idx_set(tmp_path / "site", 20, 10) / LAST_FILE
    requests = publish("mnist")
    whole = served.read_bytes()
    served.write_bytes(whole[:-1])
    with pytest.raises(SemodemError, match=f"{LAST_FILE} does not match its checksum"):
        open_dataset(None, "mnist")
    assert len(list((tmp_path / "cache" / "mnist").iterdir())) == 3
    served.write_bytes(whole)
    assert len(open_dataset(None, "mnist").train) == 20
    assert requests[4:] == [f"/{LAST_FILE}"]


def test_a_refusal_by_the_server_is_named(tmp_path, publish):
    write_idx_set(tmp_path / "site", 10, 10)
    publish("mnist")
    (tmp_path / "site" / LAST_FILE).unlink()
    with pytest.raises(SemodemError, match="status 404"):
        open_dataset(None, "mnist")


def test_without_a_network_the_error_says_where_the_files_go(tmp_path, monkeypatch):
    with socket.socket() as deaf:  # our own port, bound but not listening
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        monkeypatch.setitem(STANDARD_SETS, "mnist", replace(STANDARD_SETS["mnist"], url=url))
        with pytest.raises(SemodemError, match="out of reach") as raised:
            open_dataset(None, "mnist")
        folder = tmp_path / "cache" / "mnist"
        assert all(part in str(raised.value) for part in (LAST_FILE, url, f"put them in {folder}"))
        write_idx_set(folder, 20, 10)
        assert len(open_dataset(None, "mnist").train) == 20

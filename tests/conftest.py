import gc
import warnings

import pytest
import torch
from sample_data import write_idx_set
from tiny import SMALL_PROGRESSIVE, run_command
from toy_scheme import AnalogPixels, analog_model

from semodem.research.data import open_dataset
from semodem.research.recipes import read_recipe
from semodem.research.schemes import SCHEMES
from semodem.research.training import train
from semodem.support.compiling import announce_compiling
from semodem.support.errors import SemodemNotice


def pytest_configure():
    """With PyTorch loaded, full garbage collections at the usual rate would take a tenth of the time."""
    gc.set_threshold(*gc.get_threshold()[:2], 1000)


@pytest.fixture(autouse=True, scope="session")
def _isolated(tmp_path_factory):
    """No test writes to the user's cache, and parallel test processes do not fight over cores."""
    torch.set_num_threads(1)
    announce_compiling()  # Here, and not in the output of whichever test first needs a kernel.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SEMODEM_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("OMP_NUM_THREADS", "1")
        yield


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: cli("eval", ...) has .status, .out and .err."""
    return lambda *arguments: run_command(capsys, arguments)


@pytest.fixture
def analog(monkeypatch):
    """A model of the scheme in toy_scheme.py, which is registered for one test."""
    monkeypatch.setitem(SCHEMES._registered, "analog-pixels", AnalogPixels)
    return analog_model()


@pytest.fixture(scope="session")
def digits(tmp_path_factory):
    """A small synthetic set in MNIST's layout."""
    return write_idx_set(tmp_path_factory.mktemp("digits"), train=300, test=200)


@pytest.fixture(scope="session")
def progressive_file(digits, tmp_path_factory):
    """A small progressive model, trained on `digits`."""
    path = tmp_path_factory.mktemp("progressive") / "model.safetensors"
    train(read_recipe("mnist-progressive", SMALL_PROGRESSIVE), open_dataset(digits, "mnist"), path)
    return path


@pytest.fixture
def notices():
    """A function that lists the notices which Python's default filter has shown so far."""
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        yield lambda: [str(one.message) for one in shown if one.category is SemodemNotice]

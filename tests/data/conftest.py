import warnings
from dataclasses import replace

import pytest

from semodem.data import opening
from semodem.data.standard import STANDARD_SETS
from semodem.support.errors import SemodemNotice


@pytest.fixture(autouse=True)
def _away_from_real_data(tmp_path, monkeypatch):
    """No test here sees this machine's data sets or cache, or knows an address to download from."""
    monkeypatch.setenv("SEMODEM_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("SEMODEM_DATA", raising=False)
    monkeypatch.setattr(opening, "DEBIAN_FOLDER", tmp_path / "debian")
    for name, standard in list(STANDARD_SETS.items()):
        monkeypatch.setitem(STANDARD_SETS, name, replace(standard, url="nowhere/"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def notices():
    """A function that lists the notices which Python's default filter has shown so far."""
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("default")
        yield lambda: [str(one.message) for one in shown if one.category is SemodemNotice]

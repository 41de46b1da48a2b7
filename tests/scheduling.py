"""A pytest plugin that shares the tests among xdist's workers, under `--dist loadgroup`."""

import os

import pytest

# Each of these goes to one worker as a whole, so that its fixtures and warm-ups are paid once, and so does
# each other file. The longest start first, or one worker would be left with them at the end.
LONGEST = (
    "tests/station/",
    "tests/test_install.py",
    "tests/research/export/",
    "tests/research/training/",
    "tests/research/schemes/",
    "tests/test_benchmarks.py",
    "tests/demo/",
    "tests/research/experiments/",
    "tests/coders/photo/",
    "tests/test_docs.py",
    "tests/packets/test_transports.py",
)


@pytest.hookimpl(optionalhook=True, tryfirst=True)
def pytest_xdist_auto_num_workers():
    """One more than there are processors, since the station's tests mostly wait for audio in real time."""
    return len(os.sched_getaffinity(0)) + 1


def _rank_and_group(item):
    file = item.nodeid.partition("::")[0]
    return next((each for each in enumerate(LONGEST) if file.startswith(each[1])), (len(LONGEST), file))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items.sort(key=_rank_and_group)
        for item in items:
            item.add_marker(pytest.mark.xdist_group(_rank_and_group(item)[1]))

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.io.pictures import ArrayImages
from semodem.research.data import hold_out
from semodem.support.errors import SemodemError


def numbered(count, labels=None):
    """Images whose only pixel is their index."""
    return ArrayImages(np.arange(count, dtype=np.uint8).reshape(-1, 1, 1), labels)


def numbers(images):
    return images.read(np.arange(len(images))).ravel().tolist()


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.integers(0, 6), min_size=1, max_size=120), st.integers(0, 130))
def test_hold_out_is_a_partition_that_keeps_every_class(labels, count):
    rest, held = hold_out(numbered(len(labels), labels), count)
    assert sorted(numbers(rest) + numbers(held)) == list(range(len(labels)))
    assert len(held) == min(count, len(labels) - len(set(labels)))
    assert set(rest.labels) == set(labels)
    for part in (rest, held):
        assert part.labels.tolist() == [labels[number] for number in numbers(part)]


def test_hold_out_is_stratified():
    _, held = hold_out(numbered(200, np.repeat([0, 1, 2], [140, 50, 10])), 40)
    assert np.bincount(held.labels).tolist() == [28, 10, 2]


def test_hold_out_never_changes():
    # The start of NumPy's frozen RandomState(0).permutation(10). Models' test images depend on it.
    rest, held = hold_out(numbered(10), 3)
    assert numbers(held) == [2, 8, 4]
    assert rest.labels is None


def test_subsets_nest_and_reads_are_copies():
    images = numbered(10, np.arange(10) * 2)
    inner = images.subset([9, 7, 5, 3]).subset([2, 0])
    inner.read([0, 1])[:] = 0
    assert (numbers(inner), inner.labels.tolist(), inner.shape) == ([5, 9], [10, 18], (1, 1, 1))


def test_array_images_check_their_input():
    with pytest.raises(SemodemError, match="3 images came with 2 labels"):
        numbered(3, [0, 1])
    with pytest.raises(SemodemError, match="must be uint8"):
        ArrayImages(np.zeros((2, 4, 4, 3)))

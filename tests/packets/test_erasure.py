from itertools import combinations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.packets.erasure import interpolate


def times(a, b):
    """By shifting and adding, without tables."""
    product = 0
    for bit in range(15, -1, -1):
        product <<= 1
        product ^= (0x1100B if product >> 16 else 0) ^ (a if b >> bit & 1 else 0)
    return product


def test_rows_are_the_values_of_a_polynomial():
    def value(point):
        total = 0
        for coefficient in (0xBEEF, 0, 0x0102, 7, 0xFFFF):
            total = times(total, point) ^ coefficient
        return list(total.to_bytes(2))

    wanted = [3, 5, 6, 255, 256, 8191]
    got = interpolate(np.array([value(point) for point in range(5)], np.uint8), range(5), wanted)
    assert got.tolist() == [value(point) for point in wanted]


def test_every_choice_of_k_rows_decodes():
    rows = np.random.default_rng(0).integers(0, 2, (4, 12), np.uint8)
    coded = interpolate(rows, range(4), range(10))
    for known in combinations(range(10), 4):
        assert np.array_equal(interpolate(coded[list(known)], known, range(4)), rows)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 8191), min_size=1, max_size=300, unique=True), st.integers(1, 20))
def test_any_rows_in_any_order_decode(known, pairs):
    rows = np.random.default_rng(pairs).integers(0, 256, (len(known), 2 * pairs), np.uint8)
    source = range(len(known))
    assert np.array_equal(interpolate(interpolate(rows, source, known), known, source), rows)

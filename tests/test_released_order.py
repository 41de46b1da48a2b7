"""Which coefficient of `photo` travels in which symbol must never change, by a single swap.

Version 0.2.0 wrote the messages, each with an AV1 frame, and hashed what it derived from them. Convolutions
in float32 change the hashes of 11 of the 16.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from semodem.coders import open_coder
from semodem.coders.photo.analog_layer import AnalogLayer, variance_codes
from semodem.coders.photo.base_layer import BaseLayer, Message

FOLDER = Path(__file__).parent / "fixtures" / "released-2"
CASES = json.loads((FOLDER / "photo-order.json").read_text())


@pytest.fixture(scope="module")
def networks():
    return open_coder("photo").networks


def digest(values, dtype):
    return hashlib.sha256(np.ascontiguousarray(values, dtype).tobytes()).hexdigest()[:16]


@pytest.mark.parametrize("number", range(len(CASES)))
def test_the_codes_and_their_order(networks, number):
    """The codes are int16 [192, H / 8, W / 8], and the order holds indices into them, flattened."""
    expected = CASES[number]
    message = Message.from_bits(np.unpackbits(np.load(FOLDER / "photo-messages.npz")[str(number)]))
    base = BaseLayer.decode(message, tuple(expected["size"]))
    layer = AnalogLayer(networks, base, 1 << 30)
    codes = variance_codes(networks, base)[0]
    assert digest(base.planes, "u1") == expected["planes"]
    assert digest(codes, "<i2") == expected["codes"]
    assert digest(layer.order, "<i8") == expected["order"]

"""The 5G NR chain of `hevc-ldpc`."""

import numpy as np
import pytest
import torch
from sionna.phy.mapping import Mapper
from sionna.phy.nr import TBEncoder

from semodem.fec.nr.transport import TransportBlock
from semodem.research.channels import add_noise, noise_variance
from semodem.research.coding.mode_selection import best_mode
from semodem.research.coding.transport_qam import TransportQam


def random_messages(frames, bits):
    return torch.randint(2, (frames, bits), generator=torch.Generator().manual_seed(0), dtype=torch.uint8)


@pytest.mark.parametrize(
    ("target_bits", "symbols", "width", "code_blocks"),
    [(200, 300, 2, 1), (3000, 1000, 6, 1), (4000, 9001, 2, 2), (17_000, 6401, 4, 3), (9000, 1501, 8, 2)],
)
def test_the_symbols_are_sionnas(target_bits, symbols, width, code_blocks):
    theirs = TBEncoder(target_bits, symbols * width, target_bits / (symbols * width), width)
    room = theirs.num_cbs * theirs.ldpc_encoder.k
    mode = TransportQam(2**width, symbols, room)
    assert (mode.message_bits, mode.block.code_blocks) == (theirs.tb_size, code_blocks)
    message = random_messages(2, mode.message_bits)
    message[:, theirs.k :] = 0
    padded = torch.nn.functional.pad(message, (0, theirs.k))[:, : theirs.k]
    expected = Mapper("qam", width)(theirs(padded.float()))
    assert torch.allclose(mode.modulate(message), expected, atol=1e-5)
    decoded, passed = mode.receive(expected, 1e-3)
    assert torch.equal(decoded, message)
    assert passed.all()


def test_the_crc_tells_which_messages_are_wrong():
    torch.manual_seed(0)
    mode = TransportQam(4, 200, 200)
    message = random_messages(40, mode.message_bits)
    decoded, passed = mode.receive(add_noise(mode.modulate(message), 0.7), noise_variance(0.7))
    assert torch.equal(passed, (decoded == message).all(dim=1))
    assert 5 < passed.sum() < 35


def test_a_block_wastes_little_of_its_room():
    for room in np.geomspace(24, 3e6, 200).astype(int).tolist():
        block = TransportBlock.largest(room, room, 2)
        assert room - 24 - 40 * block.code_blocks <= block.message_bits <= room - 16
    assert TransportBlock.largest(23, 100, 2).message_bits == 0


@pytest.mark.parametrize("snr_db", [-9, 1, 10, 19])
def test_the_chosen_mode_decodes_at_its_snr_but_not_far_below(snr_db):
    torch.manual_seed(0)
    mode = best_mode(6000, 100 * snr_db, family=TransportQam)
    sent = mode.modulate(random_messages(2, mode.message_bits))
    assert mode.receive(add_noise(sent, snr_db), noise_variance(snr_db))[1].all()
    assert not mode.receive(add_noise(sent, snr_db - 2), noise_variance(snr_db - 2))[1].any()

import math

import numpy as np
import pytest
import torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

from semodem import SemodemError
from semodem.fec.nr.code import NrCode
from semodem.fec.nr.graph import LIFTING_SIZES, MESSAGE_COLUMNS, choose_lifting_size, lift
from semodem.phy import Ldpc


def random_bits(*shape):
    return torch.randint(2, shape, dtype=torch.uint8, generator=torch.Generator().manual_seed(0))


def bpsk_llr(codewords, snr_db):
    variance = 10 ** (-snr_db / 10)
    noise = torch.randn(codewords.shape, generator=torch.Generator().manual_seed(1))
    return 2 * (1.0 - 2.0 * codewords + noise * math.sqrt(variance)) / variance


def lost(decoded, messages):
    return int((decoded != messages).any(dim=1).sum())


@pytest.mark.parametrize("base_graph", [1, 2])
def test_every_lifting_size_encodes_as_sionna_does_and_decodes(base_graph):
    longest = range(12, MESSAGE_COLUMNS[base_graph] * 384 + 1)
    k_of_size = {choose_lifting_size(base_graph, k): k for k in longest}
    assert tuple(sorted(k_of_size)) == LIFTING_SIZES
    assert len(LIFTING_SIZES) == 51
    for z, k in k_of_size.items():
        n, messages = k * (3 if base_graph == 1 else 5), random_bits(2, k)
        code = NrCode(lift(base_graph, z), k, n)
        sent = torch.from_numpy(code.encode(messages.numpy()))
        assert torch.equal(sent.float(), LDPC5GEncoder(k, n, bg=f"bg{base_graph}")(messages.float())), z
        assert np.array_equal(code.decode(bpsk_llr(sent, 4).numpy(), 20), messages), z


@pytest.mark.parametrize(
    ("k", "n"),
    [(12, 20), (192, 400), (193, 400), (292, 320), (293, 320), (560, 999), (561, 999), (640, 999),
     (641, 999), (670, 1000), (671, 1000), (3824, 7001), (3825, 7001), (3840, 15360), (8448, 9200)],
)  # fmt: skip
def test_the_graph_and_size_are_chosen_as_sionna_does_at_each_boundary(k, n):
    code, messages = Ldpc.nr(k, n), random_bits(2, 1, k).float()
    assert (code.k, code.n) == (k, n)
    assert torch.equal(code.encode(messages), LDPC5GEncoder(k, n)(messages))
    assert torch.equal(code.decode(math.inf * (1 - 2 * code.encode(messages))).float(), messages)


def test_the_matrix_is_that_of_the_mother_code():
    theirs = LDPC5GEncoder(100, 300).pcm.toarray()
    ours = Ldpc.nr(100, 300).parity_check_matrix.numpy()
    assert np.array_equal(ours, theirs[: 14 * 18, : 24 * 18])


def test_bits_beyond_the_buffer_repeat_and_their_llrs_add():
    messages, buffer = random_bits(40, 1040), 50 * 104
    once, more = Ldpc.nr(1040, buffer), Ldpc.nr(1040, 2 * buffer + 77)
    sent = more.encode(messages)
    assert torch.equal(sent, once.encode(messages)[:, torch.arange(more.n) % buffer])
    llr = bpsk_llr(sent, -6.3)
    assert lost(more.decode(llr), messages) == 0
    assert lost(once.decode(llr[:, :buffer]), messages) == 40


def test_no_more_frames_are_lost_than_by_sionnas_sum_product_decoder():
    code, messages = Ldpc.nr(200, 400), random_bits(200, 200)
    llr = bpsk_llr(code.encode(messages), 1.2)
    theirs = LDPC5GDecoder(LDPC5GEncoder(200, 400), num_iter=20)(-llr)
    for early_stopping in (True, False):
        assert (
            0 < lost(code.decode(llr, 20, early_stopping=early_stopping), messages) <= lost(theirs, messages)
        )


def test_fixed_point_decoding_is_within_a_twentieth_of_a_db_of_exact_sum_product():
    code, messages = Ldpc.nr(720, 1440), random_bits(300, 720)
    exact, sent = Ldpc(code.parity_check_matrix), code.encode(messages)
    whole = torch.nn.functional.pad(bpsk_llr(sent, 0.7), (2 * 72, 0))
    assert (
        30 < lost(code.decode(bpsk_llr(sent, 0.75), 30), messages) <= lost(exact.decode(whole, 30), messages)
    )


def test_many_iterations_on_certain_bits_do_not_overflow():
    code, messages = Ldpc.nr(1000, 3000), random_bits(2, 1000)
    llr = 1e9 * (1.0 - 2.0 * code.encode(messages))
    llr[:, ::97] *= -1
    assert torch.equal(code.decode(llr, 100, early_stopping=False), messages)


def test_an_empty_batch_and_a_tiny_message_work():
    code = Ldpc.nr(1, 30)
    assert code.decode(code.encode(torch.zeros(0, 1))).shape == (0, 1)
    assert code.decode(4 - 8 * code.encode(torch.tensor([[0.0], [1.0]]))).tolist() == [[0], [1]]


@pytest.mark.parametrize(
    ("k", "n"), [(0, 10), (10, 10), (10.5, 30), (8449, 20000), (3841, 16000), (9, 2**40)]
)
def test_impossible_sizes_are_refused(k, n):
    with pytest.raises(SemodemError, match="5G NR code"):
        Ldpc.nr(k, n)

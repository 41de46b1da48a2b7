import itertools
import math

import numpy as np
import pytest
import torch
from scipy import sparse

from semodem.fec.kernels.belief_propagation import propagate
from semodem.fec.matrix_code import split_into_layers
from semodem.phy import Ldpc, Qam
from semodem.research.channels import add_noise, noise_variance
from semodem.support.errors import SemodemError

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])


def send(code, frames, snr_db):
    generator = torch.Generator().manual_seed(0)
    messages = torch.randint(2, (frames, code.k), dtype=torch.uint8, generator=generator)
    y = add_noise(Qam(4).modulate(code.encode(messages)), snr_db, generator)
    return messages, Qam(4).llr(y, noise_variance(snr_db))


def every_word(length):
    return torch.tensor(list(itertools.product([0, 1], repeat=length)))


@pytest.fixture(scope="module")
def code():
    return Ldpc.ieee80211n(648, "1/2")


@pytest.mark.parametrize("n", [648, 1296, 1944])
@pytest.mark.parametrize(("rate", "snr_db"), [("1/2", 3), ("2/3", 5), ("3/4", 6), ("5/6", 7)])
def test_every_ieee_code_is_systematic_and_corrects_noise(n, rate, snr_db):
    code = Ldpc.ieee80211n(n, rate)
    assert (code.n, code.k) == (n, n * int(rate[0]) // int(rate[2]))
    messages, llr = send(code, 20, snr_db)
    codewords = code.encode(messages)
    assert torch.equal(codewords[:, : code.k], messages)
    assert not (codewords.float() @ code.parity_check_matrix.float().T % 2).any()
    assert not torch.equal(code.decode(llr, iterations=0), messages)
    assert torch.equal(code.decode(llr), messages)


def test_blocks_are_shifted_to_the_right(code):
    # The second row of the base matrix starts 22, 0, with blocks of 27.
    assert code.parity_check_matrix[27:29, :54].nonzero()[:, 1].tolist() == [22, 27, 23, 28]


@pytest.mark.parametrize("seed", range(8))
def test_any_matrix_gives_exactly_the_words_that_pass_its_checks(seed):
    rows = np.random.default_rng(seed).integers(2, size=(4, 10))
    rows[:, -1] = 0
    matrix = np.vstack([rows, rows[0] ^ rows[1], rows[2], np.zeros(10, dtype=int)])
    code, words = Ldpc(matrix), every_word(10)
    messages = every_word(code.k)
    codewords = code.encode(messages)
    assert sorted(codewords.tolist()) == words[~(words @ torch.tensor(matrix).T % 2).any(1)].tolist()
    assert torch.equal(code.decode(4 - 8.0 * codewords), messages.byte())


@pytest.mark.parametrize(
    "convert",
    [
        sparse.csr_matrix,
        sparse.coo_array,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda h: torch.tensor(h).to_sparse(),
    ],
)
def test_every_kind_of_matrix_gives_the_same_code(convert):
    assert Ldpc(convert(HAMMING)).parity_check_matrix.tolist() == HAMMING.tolist()


def test_beliefs_on_a_tree_are_the_exact_posteriors():
    matrix = np.array([[1, 1, 1, 0, 0, 0], [0, 0, 1, 1, 1, 1]], dtype=bool)
    llr = torch.tensor([0.3, 0.8, -0.2, 1.1, 0.4, 2.0])
    words = every_word(6)
    words = words[~(words @ torch.tensor(matrix).long().T % 2).any(1)].float()
    weights = (-words @ llr).exp()
    odds = llr[None].exp()
    propagate(odds.numpy(), split_into_layers(matrix), iterations=1, early_stopping=True)
    # One layered pass brings everything to the bits of the last check.
    torch.testing.assert_close(odds[0, 2:], (weights @ (1 - words) / (weights @ words))[2:])


@pytest.mark.parametrize("irregular", [False, True])
def test_beliefs_are_those_of_the_tanh_rule_applied_check_by_check(code, irregular):
    random = np.random.default_rng(0)
    matrix = random.random((30, 60)) < 0.07 if irregular else code.parity_check_matrix.bool().numpy()
    llr, layers = random.normal(1, 1.4, matrix.shape[1]), split_into_layers(matrix)
    odds = np.exp(llr[None]).astype(np.float32)
    propagate(odds, layers, iterations=3, early_stopping=False)
    checks = [[check, 0] for layer in layers for check in layer.T]
    for pair in 3 * checks:
        bits, old = pair
        tanh = np.tanh((llr[bits] - old) / 2)
        pair[1] = 2 * np.arctanh([(1 - 2.0**-23) * np.delete(tanh, edge).prod() for edge in range(len(bits))])
        llr[bits] += pair[1] - old
    np.testing.assert_allclose(np.tanh(np.log(odds[0]) / 2), np.tanh(llr / 2), atol=1e-4)


def test_no_more_frames_are_lost_than_by_sionna(code):
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    messages, llr = send(code, 100, 1.25)
    theirs = LDPCBPDecoder(code.parity_check_matrix.numpy(), num_iter=20, device="cpu")(-llr)[:, : code.k]
    ours_lost, theirs_lost = ((decoded != messages).any(1).sum() for decoded in (code.decode(llr), theirs))
    assert 0 < ours_lost <= theirs_lost < 50


def test_infinite_llrs_fill_erasures_and_can_be_overruled(code):
    messages, _ = send(code, 10, 0)
    llr = math.inf * (1 - 2.0 * code.encode(messages))
    llr[:, ::4] = 0
    llr[:, 1] *= -1
    assert torch.equal(code.decode(llr, iterations=100), messages)


@pytest.mark.parametrize("batch", [(), (0,), (2, 3)])
@pytest.mark.parametrize("dtype", [torch.bool, torch.int64, torch.float32])
def test_leading_shape_and_dtype_are_kept(code, batch, dtype):
    messages = torch.randint(2, (*batch, code.k), generator=torch.Generator().manual_seed(0))
    codewords = code.encode(messages.to(dtype))
    assert (codewords.shape, codewords.dtype) == ((*batch, code.n), dtype)
    assert torch.equal(code.decode(1 - 2 * codewords.double()), messages.byte())


def test_mixed_precision_does_not_reach_the_encoder():
    code = Ldpc(np.ones((1, 1002), dtype=int))
    with torch.autocast("cpu", dtype=torch.bfloat16):
        assert code.encode(torch.ones(1001))[-1] == 1


def test_decoding_leaves_its_input_alone(code):
    _, llr = send(code, 4, 1)
    before = llr.clone()
    code.decode(llr)
    assert torch.equal(llr, before)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda code: Ldpc.ieee80211n(1000), "648, 1296, 1944"),
        (lambda code: Ldpc.ieee80211n(648, 0.5), "'1/2', '2/3'"),
        (lambda code: Ldpc([1, 0, 1]), r"\[checks, n\]"),
        (lambda code: Ldpc(2 * HAMMING), "other than 0 and 1"),
        (lambda code: Ldpc(HAMMING.T), "rank 3 and 3 columns"),
        (lambda code: Ldpc(0 * HAMMING), "rank 0"),
        (lambda code: Ldpc(sparse.coo_array((10**6, 10**6))), "limit"),
        (lambda code: code.encode(torch.ones(648)), r"\[\.\.\., 324\]"),
        (lambda code: code.encode(torch.full((324,), 2)), "other than 0 and 1"),
        (lambda code: code.decode(torch.ones(324)), r"\[\.\.\., 648\]"),
        (lambda code: code.decode(torch.full((648,), math.nan)), "NaN"),
        (lambda code: code.decode(torch.ones(648, dtype=torch.bool)), "signed real"),
        (lambda code: code.decode(torch.ones(648), iterations=-1), "whole number"),
    ],
)
def test_mistakes_are_named(code, call, cause):
    with pytest.raises(SemodemError, match=cause):
        call(code)

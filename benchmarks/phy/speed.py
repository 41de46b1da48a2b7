"""Time the physical layer beside Sionna's, on one thread and by CPU time, after checking that they agree.

    python -m benchmarks.phy.speed --out results/speed/phy.json

We take all the data in one call. Sionna's speed depends on the batch, so it gets the same data in
whichever of several batch sizes suits it best. Both run eagerly, without torch.compile.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import torch
from sionna.phy.fec.ldpc import LDPC5GEncoder
from sionna.phy.fec.linear import LinearEncoder
from sionna.phy.mapping import Constellation, Demapper, Mapper
from torch import Tensor

from benchmarks.phy.ldpc_trial import (
    ITERATIONS,
    frame_errors,
    noisy_frames,
    sionna_decoder,
    sionna_nr_decoder,
)
from benchmarks.timing import Rate, rates, save, seconds_per_call
from semodem.modulation.qam import ORDERS
from semodem.phy import Ldpc, Qam
from semodem.research.channels import add_noise, noise_variance
from semodem.support.files import check_output_file

SNR_DB = 10.0
LLR_BITS = {4: 2_400_000, 16: 1_200_000, 64: 600_000, 256: 120_000}
TERNARY_BITS = 6_000_000
MAPPING_BITS = 2_400_000
ONE_IMAGE_BITS = 96
SYMBOL_BATCHES = (2**8, 2**10, 2**12, 2**14, 2**16)
LDPC_EBN0_DB = 2.0
WIFI_FRAMES, ENCODED_FRAMES = 64, 128
NR_FRAMES = {(8448, 16896): 8, (3840, 19200): 8, (1000, 2000): 64, (100, 200): 256}


@dataclass(frozen=True)
class Row:
    work: str
    bits: int
    ours: Rate
    rival_name: str
    rival: Rate
    agreement: str

    @property
    def ratio(self) -> float:
        return self.ours.median / self.rival.median


@dataclass(frozen=True)
class Bench:
    repeats: int
    generator: torch.Generator

    def random_bits(self, *shape: int) -> Tensor:
        return torch.randint(2, shape, generator=self.generator, dtype=torch.float32)

    def received(self, qam: Qam, bits: int) -> Tensor:
        return add_noise(qam.modulate(self.random_bits(bits)), SNR_DB, self.generator)

    def against_sionna(
        self,
        work: str,
        bits: int,
        data: Tensor,
        ours: Callable[[Tensor], Tensor],
        theirs: Callable[[Tensor], Tensor],
        batches: tuple[int, ...],
        agree: Callable[[Tensor, Tensor], str],
    ) -> Row:
        """`agree` raises if the outputs differ, and else says how close they are."""
        parts = data.split(best_batch(theirs, data, batches))
        agreement = agree(ours(data), torch.cat([theirs(part) for part in parts]))
        measured = rates(bits, self.repeats, lambda: ours(data), lambda: [theirs(part) for part in parts])
        return Row(work, bits, measured[0], f"Sionna, batch {len(parts[0])}", measured[1], agreement)


def best_batch(work: Callable[[Tensor], Tensor], data: Tensor, batches: tuple[int, ...]) -> int:
    work(data[: batches[0]])
    probes = [data[:size] for size in sorted({min(size, len(data)) for size in batches})]
    return len(min(probes, key=lambda probe: seconds_per_call(lambda: work(probe)) / len(probe)))


def close(ours: Tensor, theirs: Tensor) -> str:
    torch.testing.assert_close(ours, theirs, rtol=1e-4, atol=1e-4)
    return f"within {(ours - theirs).abs().max():.0e}"


def constellation(qam: Qam) -> Constellation:
    """Sionna's own QAM has 5G labels; it runs the same code on ours."""
    return Constellation("custom", qam.bits_per_symbol, points=qam.points, device="cpu")


def llr_row(bench: Bench, qam: Qam, method: str, bits: int, note: str = "") -> Row:
    name, their_method = {"maxlog": ("Max-log", "maxlog"), "exact": ("Exact", "app")}[method]
    demapper = Demapper(their_method, constellation=constellation(qam), device="cpu")
    variance = torch.tensor(noise_variance(SNR_DB))
    return bench.against_sionna(
        f"{name} LLR, {qam.order}-QAM{note}",
        bits,
        bench.received(qam, bits),
        lambda y: qam.llr(y, variance, method),
        lambda y: demapper(y, variance),
        SYMBOL_BATCHES,
        lambda ours, theirs: close(ours, -theirs),
    )


def mapping_row(bench: Bench, qam: Qam, count: int, note: str = "") -> Row:
    bits = bench.random_bits(count // qam.bits_per_symbol, qam.bits_per_symbol)
    mapper = Mapper(constellation=constellation(qam), device="cpu")
    work = f"Modulation, {qam.order}-QAM{note}"
    return bench.against_sionna(work, count, bits, qam.modulate, mapper, SYMBOL_BATCHES, close)


def ternary_row(bench: Bench, qam: Qam) -> Row:
    """Sionna has no such demodulator. The yardstick is copying our output to fresh memory."""
    y = bench.received(qam, TERNARY_BITS)
    values = qam.demodulate(y)
    # The paper's rho: the max-log LLR at the edge of the erasure zone.
    llr, rho = qam.llr(y, 1.0, "maxlog"), 3 / (qam.order - 1)
    differing = int((values != torch.where(llr.abs() <= rho, 0.5, (llr < 0).float())).sum())
    if differing > 1e-5 * TERNARY_BITS:  # Rounding decides a sample that lies on the edge of a zone.
        raise AssertionError(f"{differing} values differ from the LLR rule at {qam.order}-QAM.")
    ours, copy = rates(TERNARY_BITS, bench.repeats, lambda: qam.demodulate(y), lambda: plain_copy(values))
    agreement = f"{differing} off the LLR rule"
    return Row(f"Ternary, {qam.order}-QAM", TERNARY_BITS, ours, "plain copy", copy, agreement)


def plain_copy(values: Tensor) -> Tensor:
    """Into NumPy's memory, which is faster to fill than that of `clone`."""
    return torch.from_numpy(np.empty(values.shape, dtype=np.float32)).copy_(values)


def decoding_rows(bench: Bench, name: str, code: Ldpc, theirs: Callable, frames: int) -> Iterator[Row]:
    """Rates count message bits. Sionna has no early stopping, so both rows share its figure."""
    messages, llr = noisy_frames(code, frames, LDPC_EBN0_DB, bench.generator)
    parts = llr.split(best_batch(theirs, llr, (frames // 4, frames)))
    their_errors = frame_errors(torch.cat([theirs(part) for part in parts]), messages)
    variants = {
        f"{ITERATIONS} iterations": lambda: code.decode(llr, ITERATIONS, early_stopping=False),
        "early stopping": lambda: code.decode(llr, ITERATIONS),
    }
    errors = [frame_errors(decode(), messages) for decode in variants.values()]
    if max(errors) > their_errors or their_errors > frames / 2:
        raise AssertionError(f"We lost {errors} frames and Sionna {their_errors}.")
    bits = messages.numel()
    *ours, rival = rates(bits, bench.repeats, *variants.values(), lambda: [theirs(part) for part in parts])
    for variant, rate, lost in zip(variants, ours, errors, strict=True):
        agreement = f"{lost} and {their_errors} of {frames} frames lost"
        yield Row(f"{name}, {variant}", bits, rate, f"Sionna, batch {len(parts[0])}", rival, agreement)


def encoding_row(bench: Bench, name: str, code: Ldpc, theirs: Callable, frames: int) -> Row:
    messages = bench.random_bits(frames, code.k)
    return bench.against_sionna(name, messages.numel(), messages, code.encode, theirs, (8, 32, 128), close)


def ldpc_rows(bench: Bench) -> Iterator[Row]:
    code = Ldpc.ieee80211n(1944, "1/2")
    yield from decoding_rows(bench, "802.11n decoding (972, 1944)", code, sionna_decoder(code), WIFI_FRAMES)
    encoder = LinearEncoder(code.encode(torch.eye(code.k)).numpy(), device="cpu")
    yield encoding_row(bench, "802.11n encoding (972, 1944)", code, encoder, ENCODED_FRAMES)
    for (k, n), frames in NR_FRAMES.items():
        code = Ldpc.nr(k, n)
        yield from decoding_rows(bench, f"5G NR decoding ({k}, {n})", code, sionna_nr_decoder(code), frames)
    code, encoder = Ldpc.nr(8448, 16896), LDPC5GEncoder(8448, 16896, device="cpu")
    yield encoding_row(bench, "5G NR encoding (8448, 16896)", code, encoder, ENCODED_FRAMES)
    code, encoder = Ldpc.nr(100, 200), LDPC5GEncoder(100, 200, device="cpu")
    yield encoding_row(bench, "5G NR encoding (100, 200), one frame", code, encoder, 1)


def all_rows(bench: Bench) -> Iterator[Row]:
    for method in ("maxlog", "exact"):
        yield from (llr_row(bench, Qam(order), method, bits) for order, bits in LLR_BITS.items())
        yield from (llr_row(bench, Qam(order), method, ONE_IMAGE_BITS, ", one image") for order in (4, 64))
    yield from (mapping_row(bench, Qam(order), MAPPING_BITS) for order in (4, 64))
    yield mapping_row(bench, Qam(64), ONE_IMAGE_BITS, ", one image")
    yield from (ternary_row(bench, Qam(order)) for order in ORDERS)
    yield from ldpc_rows(bench)


def first_calls() -> dict[str, dict[str, float]]:
    """CPU seconds in two fresh processes: one with an empty kernel cache, then one with it filled."""
    command = [sys.executable, str(Path(__file__).with_name("first_call.py"))]
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
        return {
            state: json.loads(subprocess.check_output(command, env=environment))
            for state in ("cold", "cached")
        }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--out", type=Path, required=True, help="the JSON file to write")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    check_output_file(options.out)
    torch.set_num_threads(1)

    print(
        "| Work | Ours, Mbit/s: median (range) | Rival | Its Mbit/s | Ratio | Agreement |\n"
        + "|---" * 6
        + "|"
    )
    rows = []
    for row in all_rows(Bench(options.repeats, torch.Generator().manual_seed(options.seed))):
        ratio = f"{row.ratio:.{0 if row.ratio >= 10 else 2}f}"
        print(
            f"| {row.work} | {row.ours} | {row.rival_name} | {row.rival} | {ratio} | {row.agreement} |",
            flush=True,
        )
        rows.append({**asdict(row), "ratio": row.ratio})

    first = first_calls()
    print("\n| First call | Compiling, s | From the cache, s |\n|---|---|---|")
    for name, cold in first["cold"].items():
        print(f"| {name} | {cold:.2f} | {first['cached'][name]:.2f} |")

    settings = {
        "seed": options.seed,
        "repeats": options.repeats,
        "snr_db": SNR_DB,
        "unit": "Mbit/s of CPU time",
    }
    save(options.out, {"format": 1, **settings, "rows": rows, "first_call_seconds": first})


if __name__ == "__main__":
    main()

"""The Numba kernels against the formulas, and how kernels are cached and threaded."""

import importlib.util
import subprocess
import sys
import threading

import numba
import pytest
import torch

from semodem import SemodemError
from semodem.modulation import qam as qam_module
from semodem.modulation.qam import ORDERS
from semodem.phy import Ldpc, Qam
from semodem.support.compiling import announce_compiling, compile_kernel, run_in_spans


@pytest.fixture
def threads():
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


@pytest.fixture
def both_paths(monkeypatch):
    """Gives a call's result by a kernel, then by the formula."""

    def run(call):
        with monkeypatch.context() as patch:
            patch.setattr(qam_module, "_MIN_KERNEL_BITS", 1)
            fast = call()
            patch.setattr(qam_module, "_MIN_KERNEL_BITS", sys.maxsize)
            return fast, call()

    return run


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("varies", [(), (2,), (1,), (0, 2), (0, 1, 2)])
def test_qam_kernels_equal_the_formulas_however_the_parameter_broadcasts(order, varies, both_paths):
    qam, generator = Qam(order), torch.Generator().manual_seed(0)
    y = torch.randn(3, 13, 62, dtype=torch.complex64, generator=generator)[..., ::2].conj()

    def parameter(shape):
        return torch.rand(
            [size if axis in varies else 1 for axis, size in enumerate(shape)], generator=generator
        )

    noise_var, margin = parameter(y.shape) ** 3, parameter((3, 13, 31 * qam.bits_per_symbol))
    bits = qam.demodulate(y, 0).transpose(0, 1)
    assert torch.equal(*both_paths(lambda: qam.modulate(bits)))
    assert torch.equal(*both_paths(lambda: qam.modulate(bits.byte())))
    assert torch.equal(*both_paths(lambda: qam.demodulate(y, margin)))
    assert torch.equal(*both_paths(lambda: qam.llr(y, noise_var, "maxlog")))
    torch.testing.assert_close(*both_paths(lambda: qam.llr(y, noise_var, "exact")), rtol=2e-5, atol=2e-5)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("noise_var", [0, 1e-3, 0.3, 1e9, float("inf")])
def test_one_noise_variance_of_any_size_gives_the_formulas_llrs(order, noise_var, both_paths):
    y = torch.randn(2, 9, 7, dtype=torch.complex64, generator=torch.Generator().manual_seed(0)).mT
    assert torch.equal(*both_paths(lambda: Qam(order).llr(y, noise_var, "maxlog")))
    torch.testing.assert_close(*both_paths(lambda: Qam(order).llr(y, noise_var)), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("count", [12, 6000])
@pytest.mark.parametrize("value", [2, -1, 0.5, 1e-40, float("nan"), float("inf"), torch.tensor(255).byte()])
def test_fast_modulation_refuses_any_value_but_0_and_1(count, value):
    bits = torch.ones(count, dtype=getattr(value, "dtype", torch.float32))
    bits[-2] = value
    with pytest.raises(SemodemError, match="other than 0 and 1"):
        Qam(64).modulate(bits)


def test_results_do_not_depend_on_the_number_of_threads(threads):
    qam, code, generator = Qam(64), Ldpc.ieee80211n(648, "1/2"), torch.Generator().manual_seed(0)
    y = torch.randn(10_001, 37, dtype=torch.complex64, generator=generator)
    margin, noise_var = torch.rand(37 * 6, generator=generator), torch.rand(10_001, 1, generator=generator)
    llr = 3 + 2 * torch.randn(101, 648, generator=generator)

    def results(count):
        threads(count)
        return [
            qam.demodulate(y, margin),
            qam.modulate(qam.demodulate(y, 0)),
            qam.llr(y, noise_var),
            code.decode(llr),
        ]

    for alone, shared in zip(results(1), results(3), strict=True):
        torch.testing.assert_close(alone, shared)


@pytest.mark.parametrize("allowed", [1, 2])
def test_work_takes_no_more_threads_than_pytorch_has_and_leaves_none_behind(allowed, threads):
    threads(allowed)
    spans = run_in_spans(
        lambda start, stop: (threading.current_thread(), range(start, stop)), 1001, smallest=10
    )
    assert [item for _, span in spans for item in span] == list(range(1001))
    workers = {thread for thread, _ in spans}
    assert len(workers) <= allowed
    assert [thread.is_alive() for thread in workers] == [allowed == 1] * len(workers)


@pytest.fixture
def kernel_in_unwritable_folder(tmp_path, monkeypatch):
    """A file in the place of `__pycache__` stops even root, whom permissions do not."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "double.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def load(home):
        monkeypatch.setenv("HOME", str(home))
        monkeypatch.setenv("XDG_CACHE_HOME", str(home))
        spec = importlib.util.spec_from_file_location("double", tmp_path / "double.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "double", module)
        spec.loader.exec_module(module)
        return compile_kernel(module.double, "i8(i8)")

    return load


def test_kernels_are_cached_for_the_user_when_the_package_is_read_only(kernel_in_unwritable_folder, tmp_path):
    first, second = (kernel_in_unwritable_folder(tmp_path / "home") for _ in range(2))
    assert (bool(first.stats.cache_hits), bool(second.stats.cache_hits)) == (False, True)
    assert second(21) == 42


def test_kernels_work_when_no_folder_is_writable(kernel_in_unwritable_folder, tmp_path):
    assert kernel_in_unwritable_folder(tmp_path / "__pycache__")(21) == 42


def test_numba_loads_only_for_large_inputs_and_never_starts_its_thread_pool():
    script = """
import sys, torch
from semodem.phy import Qam
Qam(16).llr(Qam(16).modulate(torch.ones(96)), 1.0)
assert "numba" not in sys.modules
Qam(16).modulate(torch.ones(96_000))
assert not sys.modules["numba"].np.ufunc.parallel._is_initialized
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_compiling_is_announced_and_loading_is_not(kernel_in_unwritable_folder, tmp_path, capsys):
    for lines in (1, 0):
        announce_compiling.cache_clear()
        kernel_in_unwritable_folder(tmp_path / "home")
        assert capsys.readouterr().err.count("Compiling") == lines
    announce_compiling()

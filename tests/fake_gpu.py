"""A device that computes on the CPU, but refuses what CUDA or Apple's MPS would.

Its tensors say that they are on "meta", the only other device that every build of PyTorch knows.
"""

import sys
from contextlib import contextmanager
from unittest import mock

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE = torch.device("meta")
aten = torch.ops.aten
# These may take their indices from the CPU.
INDEXING = (aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_)


class DeviceTensor(torch.Tensor):
    """It has no `numpy()`, as a subclass without memory of its own."""

    @staticmethod
    def __new__(cls, held):
        if held.dtype in (torch.float64, torch.complex128):
            raise TypeError("MPS has no double precision.")
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        tensor = cls._make_wrapper_subclass(cls, held.shape, dtype=held.dtype, device=DEVICE, **layout)
        tensor.held = held
        return tensor

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return _run(operator, args, kwargs or {})

    def __repr__(self):
        return f"DeviceTensor({self.held})"

    def tolist(self):
        return self.held.tolist()


def _run(operator, args, kwargs):
    tensors = [each for each in tree_leaves((args, kwargs)) if torch.is_tensor(each)]
    on_device, packet = any(isinstance(each, DeviceTensor) for each in tensors), operator.overloadpacket
    if not on_device and kwargs.get("device") != DEVICE:
        return operator(*args, **kwargs)
    indices = tree_leaves(args[1]) if packet in INDEXING and isinstance(args[0], DeviceTensor) else []
    on_cpu = [
        each for each in tensors if each.is_cpu and each.dim() and not any(each is it for it in indices)
    ]
    if on_device and on_cpu and packet is not aten.copy_:
        raise RuntimeError(f"{operator} got tensors of two devices.")
    if kwargs.get("generator") is not None:
        raise RuntimeError(f"{operator} got a generator of the CPU.")
    stays = (kwargs.get("device") or DEVICE) == DEVICE
    held, options = tree_map_only(DeviceTensor, lambda each: each.held, (args, kwargs))
    result = operator(*held, **options | ({"device": torch.device("cpu")} if "device" in kwargs else {}))
    if "adaptive" in operator.name() and "backward" not in operator.name():
        sides = zip(args[0].shape[2:], tree_leaves(result)[0].shape[2:], strict=True)
        if any(before % after for before, after in sides):
            raise RuntimeError("MPS pools only to a size that divides the input's.")
    if operator._schema.is_mutable and packet.__name__.endswith("_"):
        return args[0] if torch.is_tensor(result) else result
    return tree_map_only(torch.Tensor, DeviceTensor, result) if stays else result


class _Operators(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return _run(operator, args, kwargs or {})


class _Literals(TorchFunctionMode):
    """Tensors that are made from Python's data do not pass the dispatcher, and would lose their values."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function in (torch.tensor, torch.as_tensor) and kwargs.get("device") == DEVICE:
            return function(*args, **kwargs | {"device": None}).to(DEVICE)
        if function is torch.Tensor.new_tensor and isinstance(args[0], DeviceTensor):
            return args[0].held.new_tensor(*args[1:], **kwargs).to(DEVICE)
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__) and isinstance(
            args[0], DeviceTensor
        ):
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            index = tuple(torch.tensor(each) if isinstance(each, list) else each for each in index)
            values = (
                each if torch.is_tensor(each) else torch.tensor(each, dtype=args[0].dtype)
                for each in args[2:]
            )
            return function(args[0], index, *values)
        return function(*args, **kwargs)


@contextmanager
def fake_gpu():
    autocast = torch.autocast
    with (
        mock.patch("torch.autocast", lambda _, *args, **kwargs: autocast("cpu", *args, **kwargs)),
        mock.patch.object(sys.modules["torch.optim.adam"], "_device_dtype_check_for_fused"),
        _Literals(),
        _Operators(),
    ):
        yield DEVICE

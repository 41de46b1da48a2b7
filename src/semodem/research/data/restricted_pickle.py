"""Reads CIFAR's pickles with the standard library's unpickler, restricted so that no code in them can run.

The few NumPy names that these files use resolve to inert records, and every other name is refused.
NumPy itself is never called, since it would allocate whatever shape a file claims.
"""

import io
import pickle
import pickletools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from semodem.io.pictures.file_errors import damaged, reading
from semodem.io.pictures.image_set import Pixels

MAX_PICKLE_BYTES = 2**29
MAX_PICKLE_OPCODES = 2_000_000

_ALLOWED_NAMES = {
    "numpy": ("ndarray", "dtype"),
    "numpy.core.multiarray": ("_reconstruct",),
    "numpy._core.multiarray": ("_reconstruct",),
    "numpy.core.numeric": ("_frombuffer",),
    "numpy._core.numeric": ("_frombuffer",),
}
# Sets, class instances, extension codes and the text protocol's dictionaries: CIFAR uses none of them.
_REFUSED_OPCODES = {"DICT", "EMPTY_SET", "FROZENSET", "INST", "OBJ", "EXT1", "EXT2", "EXT4"}
_MAX_ARGUMENTS = 4
_LOADERS: dict[int, Any] = pickle._Unpickler.dispatch


@dataclass
class _Record:
    """Stands in for a NumPy name. Calling it only records the arguments."""

    name: str
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __call__(self, *arguments: Any) -> "_Record":
        if len(arguments) > _MAX_ARGUMENTS:
            raise TypeError
        return _Record(self.name, arguments)

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _RestrictedUnpickler(pickle._Unpickler):
    """Extends the Python implementation, because the C one allocates a memo as large as a file claims."""

    stack: list[Any]

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content), encoding="bytes")
        self._encoded: dict[str, bytes] = {}

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("_codecs", "encode"):  # Python 3 writes bytes so in protocol 2.
            return self._encode
        if name not in _ALLOWED_NAMES.get(module, ()):
            raise ValueError(f"it asks to run {module}.{name}, and no code from a file is ever run")
        return _Record(name)

    def _encode(self, text: str, encoding: str) -> bytes:
        if not isinstance(text, str) or encoding != "latin1":
            raise TypeError
        if text not in self._encoded:  # Otherwise a small file could ask for endless copies.
            self._encoded[text] = text.encode("latin-1")
        return self._encoded[text]

    def _set_item(self) -> None:
        self.stack[-2] = _text_key(self.stack[-2])
        _LOADERS[pickle.SETITEM[0]](self)

    def _set_items(self) -> None:
        self.stack[::2] = map(_text_key, self.stack[::2])
        _LOADERS[pickle.SETITEMS[0]](self)

    def _build(self) -> None:
        if not isinstance(self.stack[-2], _Record):
            raise TypeError
        _LOADERS[pickle.BUILD[0]](self)

    dispatch: ClassVar[dict[int, Any]] = _LOADERS | {
        pickle.SETITEM[0]: _set_item,
        pickle.SETITEMS[0]: _set_items,
        pickle.BUILD[0]: _build,
    }


def _text_key(key: object) -> str:
    """Other keys are refused, because hashing nested tuples can overflow the stack or never end."""
    if not isinstance(key, str | bytes) or len(key) > 255:
        raise ValueError("it has a key that is not a short string")
    return key if isinstance(key, str) else key.decode("latin-1")


def _check_opcodes(content: bytes) -> None:
    """Bound the unpickler's work. `genops` also refuses a string that claims more bytes than follow it."""
    for count, (opcode, _, _) in enumerate(pickletools.genops(content)):
        if count == MAX_PICKLE_OPCODES:
            raise ValueError(f"it has more than {MAX_PICKLE_OPCODES:,} opcodes")
        if opcode.name in _REFUSED_OPCODES:
            raise ValueError(f"it is not a pickle of plain data (it uses {opcode.name})")


def read_pickle(path: Path) -> Any:
    """The dictionaries, lists, tuples, numbers, strings and bytes in a pickle.

    Dictionary keys become `str`. A NumPy array becomes a record, which `as_byte_array` converts.

    Raises:
        SemodemError: If the file is damaged or over the limits, or names any other class or function.
    """
    with reading(path):
        if path.stat().st_size > MAX_PICKLE_BYTES:
            raise damaged(path, f"it is larger than the limit of {MAX_PICKLE_BYTES:,} bytes")
        content = path.read_bytes()
    try:
        with warnings.catch_warnings(action="ignore"):  # A file of another kind may hold invalid escapes.
            _check_opcodes(content)
            return _RestrictedUnpickler(content).load()
    except ValueError as error:
        raise damaged(path, error) from error
    except (pickle.UnpicklingError, EOFError, LookupError, TypeError, AttributeError) as error:
        raise damaged(path, "it is not a well-formed pickle") from error


def as_byte_array(value: object) -> Pixels | None:
    """The uint8 matrix that a record from `read_pickle` describes, or None if it is anything else."""
    match value:
        case _Record("_reconstruct", _, (_, (int(rows), int(columns)), dtype, fortran, content)):
            transposed = bool(fortran)
        case _Record("_frombuffer", (content, dtype, (int(rows), int(columns)), order)):
            transposed = order == "F"
        case _:
            return None
    match dtype, content:
        case _Record("dtype", ("u1" | b"u1", *_)), bytes() | bytearray():
            if min(rows, columns) > 0 and rows * columns == len(content):
                shape = (int(rows), int(columns))
                return np.frombuffer(content, np.uint8).reshape(shape, order="F" if transposed else "C")
    return None

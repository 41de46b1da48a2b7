"""Where Windows differs: file names, open files, pipes, quoting and the console's close button."""

import ctypes
import errno
import io
import os
import re
import stat
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

IS_WINDOWS = os.name == "nt"

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE)
_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"|?*]|[. ]$')
_ACCESS_DENIED, _SHARING_VIOLATION = 5, 32
_CLOSE_LOGOFF_AND_SHUTDOWN = (2, 5, 6)


def name_fault(name: str) -> str | None:
    """Why this system cannot have a file or folder called `name`, or None if it can."""
    if not IS_WINDOWS or name in (".", ".."):
        return None
    if _DEVICE.fullmatch(name):
        return f"Windows keeps the name {name!r} for a device"
    # With a colon, Windows would write a hidden stream of another file, and report no error.
    found = _FORBIDDEN.search(name)
    return f"Windows does not allow the {found[0]!r} in {name!r}" if found else None


def storable_name(name: str) -> str:
    """`name`, with what this system does not allow in it percent-encoded."""
    if name_fault(name) is None:
        return name
    name = _FORBIDDEN.sub(lambda found: f"%{ord(found[0]):02X}", name)
    return f"%{ord(name[0]):02X}{name[1:]}" if _DEVICE.fullmatch(name) else name


def is_in_use(error: OSError) -> bool:
    """Whether `error` is one that Windows gives for renaming a file which a program has open."""
    return getattr(error, "winerror", None) in (_ACCESS_DENIED, _SHARING_VIOLATION)


def is_pipe(stream: IO[bytes]) -> bool:
    """Whether `stream` is a pipe, a socket or a device rather than a file."""
    try:
        return not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (io.UnsupportedOperation, AttributeError):  # It lies in memory, or in an archive.
        return False


def can_seek(stream: IO[bytes]) -> bool:
    """Like `stream.seekable()`, which on Windows is true for a pipe too."""
    return stream.seekable() and not is_pipe(stream)


@contextmanager
def broken_pipe_named() -> Iterator[None]:
    """Raise BrokenPipeError for the "Invalid argument" with which Windows says that a reader has gone."""
    try:
        yield
    except OSError as error:
        if IS_WINDOWS and error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise


@contextmanager
def delaying_console_close(request_stop: Callable[[], None]) -> Iterator[None]:
    """If the console window is closed, call `request_stop`, and give the block time to end.

    Windows ends the program as soon as its handler returns, or else after five seconds. Python's own handler
    returns at once, which would leave a transmitter keyed.
    """
    if not IS_WINDOWS:
        yield
        return
    ended, library = threading.Event(), vars(ctypes)

    def handle(event: int) -> bool:
        if event not in _CLOSE_LOGOFF_AND_SHUTDOWN:
            return False
        request_stop()
        return ended.wait()

    handler: Any = library["WINFUNCTYPE"](ctypes.c_int, ctypes.c_uint)(handle)
    set_handler = library["windll"].kernel32.SetConsoleCtrlHandler
    set_handler(handler, True)
    try:
        yield
    finally:
        ended.set()
        set_handler(handler, False)

"""Writes files atomically, so that a full disk, Ctrl-C or a kill leaves earlier outputs intact."""

import errno
import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from semodem.support.errors import SemodemError
from semodem.support.windows import is_in_use, name_fault

_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_RETRY_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)


def cannot_write(path: Path, error: OSError) -> SemodemError:
    """The error for a write that failed, with the cure for its cause."""
    cure = "Free some space" if error.errno in _NO_SPACE else "Check the folder and its permissions,"
    cure = "Close any program that has it open," if is_in_use(error) else cure
    return SemodemError(f"Cannot write {path}: {error.strerror or error}. {cure} or choose another output.")


def _replace(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or the search indexer holds a new file open for a moment."""
    for seconds in (*_RETRY_SECONDS, None):
        try:
            source.replace(target)
            return
        except OSError as error:
            if seconds is None or not is_in_use(error):
                raise
            time.sleep(seconds)


def _check_name(path: Path) -> None:
    if fault := next(filter(None, map(name_fault, path.parts[bool(path.anchor) :])), None):
        raise SemodemError(f"Cannot write {path}: {fault}. Choose another name.")


@contextmanager
def _renamed_to(path: Path) -> Iterator[Path]:
    target = path.resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.partial{target.suffix}")
    try:
        yield temporary
        _replace(temporary, target)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):  # It is gone already, or this would hide the first error.
            temporary.unlink()


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds."""
    check_output_file(path)
    with _renamed_to(path) as temporary:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())


def write_new(names: Iterable[str], content: bytes) -> str:
    """Write to the first of the paths `names` that is free, even if another program is racing for it.

    A folder that has gone is made again, and a failure leaves no file. The paths are text, because making a
    `Path` takes a third as long as writing a small file.
    """
    for name in names:
        try:
            try:
                _create(name, content)
            except FileNotFoundError:
                check_output_folder(Path(name).parent)
                _create(name, content)
        except FileExistsError:
            continue
        except OSError as error:
            raise cannot_write(Path(name), error) from error
        return name
    raise FileExistsError


def _create(name: str, content: bytes) -> None:
    descriptor = os.open(name, _NEW_FILE, 0o666)
    try:
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[os.write(descriptor, rest) :]
        finally:
            os.close(descriptor)
    except BaseException:
        Path(name).unlink(missing_ok=True)
        raise


def move_aside(path: Path) -> Path | None:
    """Give a file the first free number, as in index-1.html. None if another program moves it first."""
    numbered = Path(write_new((str(path.with_stem(f"{path.stem}-{number}")) for number in count(1)), b""))
    try:
        _replace(path, numbered)
    except OSError as error:
        numbered.unlink()
        if not isinstance(error, FileNotFoundError):
            raise cannot_write(path, error) from error
        return None
    return numbered


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write bytes, or text as UTF-8, to a temporary file, and rename that to `path`."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def check_output_folder(folder: Path) -> None:
    """Create `folder` and check that it is writable. Call this before any long work."""
    _check_name(folder)
    try:
        if folder.exists() and not folder.is_dir():
            raise SemodemError(f"Cannot write into {folder}: it is a file. Name a folder instead.")
        folder.mkdir(parents=True, exist_ok=True)
        # In a folder that Windows protects, `tempfile` would try two billion names before it gave up.
        probe = folder / f".{uuid.uuid4().hex[:12]}.partial"
        probe.touch(exist_ok=False)
        with suppress(OSError):
            probe.unlink()
    except OSError as error:
        raise cannot_write(folder, error) from error


def check_output_file(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Check that `path` is writable and is not one of `inputs`. Call this before any long work."""
    _check_name(path)
    check_output_folder(path.parent)
    try:
        if not path.exists():
            return
    except OSError as error:
        raise cannot_write(path, error) from error
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "not a regular file"
        raise SemodemError(f"Cannot write {path}: it is {kind}. Name a file instead.")
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise SemodemError(f"{path} is also an input and would be overwritten. Choose another output.")


def cache_folder() -> Path:
    """Where downloads and cached features go: SEMODEM_CACHE, else the user's cache folder."""
    if chosen := os.environ.get("SEMODEM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "semodem"

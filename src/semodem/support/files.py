"""Writes files atomically, so that a full disk, Ctrl-C or a kill leaves earlier outputs intact."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from semodem.support.errors import SemodemError
from semodem.support.windows import is_in_use, name_fault

_BLOCK_BYTES = 4096
_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
_RETRY_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)


def _cannot_write(path: Path, error: OSError) -> SemodemError:
    cure = "Close any program that has it open," if is_in_use(error) else "Free some space"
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
        raise _cannot_write(path, error) from error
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


def write_one_of_many(file: str, content: bytes, inputs: Iterable[Path]) -> None:
    """A faster `write_atomically` for many small files, in a folder that passed `check_output_folder`.

    A new file is not flushed to the disk; one that replaces another is. A new file of one disk block needs
    only one write, so it gets no temporary name.

    Args:
        file: The path to write, as text, because making a `Path` takes a third as long as the write.
        content: Its bytes.
        inputs: Files that must not be overwritten.
    """
    if len(content) <= _BLOCK_BYTES and _create(file, content):
        return
    if (path := Path(file)).exists():
        check_output_file(path, inputs)
        write_atomically(path, content)
    else:
        with _renamed_to(path) as temporary:
            temporary.write_bytes(content)


def _create(file: str, content: bytes) -> bool:
    """Write a new file, or leave none. False if that failed, or if there is one already."""
    try:
        descriptor = os.open(file, _NEW_FILE, 0o666)
    except OSError:
        return False
    written = 0
    try:
        try:
            written = os.write(descriptor, content)
        finally:
            os.close(descriptor)
    except OSError:
        written = 0
    finally:
        if written != len(content):
            Path(file).unlink()
    return written == len(content)


def write_new(candidates: Iterable[Path], content: bytes) -> Path:
    """Write to the first of `candidates` that does not exist, even if another program is racing for it."""
    for path in candidates:
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            continue
        except OSError as error:
            raise _cannot_write(path, error) from error
        try:
            with _renamed_to(path) as temporary:
                temporary.write_bytes(content)
        except BaseException:
            path.unlink()
            raise
        return path
    raise FileExistsError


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
        raise _cannot_write(folder, error) from error


def check_output_file(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Check that `path` is writable and is not one of `inputs`. Call this before any long work."""
    _check_name(path)
    check_output_folder(path.parent)
    try:
        if not path.exists():
            return
    except OSError as error:
        raise _cannot_write(path, error) from error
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

"""Error messages that all readers of data files share."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from semodem.support.errors import SemodemError
from semodem.support.text import printable


def shown(path: Path | str) -> str:
    """A path with its control characters escaped, for a message."""
    return printable(str(path))


def damaged(path: Path, cause: object) -> SemodemError:
    """The error for a file whose content is wrong. `cause` is a clause or an exception."""
    detail = printable(str(cause) or type(cause).__name__)[:200].rstrip(".")
    return SemodemError(
        f"{shown(path)} is damaged or of another kind: {detail}. Replace it with a whole copy."
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn an I/O or decompression error inside the block into a SemodemError that names `path`."""
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        if isinstance(error, OSError) and error.strerror:
            raise SemodemError(
                f"Cannot read {shown(path)}: {error.strerror}. Check the path and its permissions."
            ) from error
        raise damaged(path, error) from error

"""The wording shared by every reader of data files."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from semodem.support.errors import SemodemError
from semodem.support.text import printable


def shown(path: Path | str) -> str:
    """A path as it may appear in a message."""
    return printable(str(path))


def damaged(path: Path, cause: object) -> SemodemError:
    detail = printable(str(cause) or type(cause).__name__)[:200].rstrip(".")
    return SemodemError(
        f"{shown(path)} is damaged or of another kind: {detail}. Replace it with a whole copy."
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure of the system, or of a compressed stream, into a message about `path`."""
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        if isinstance(error, OSError) and error.strerror:
            raise SemodemError(
                f"Cannot read {shown(path)}: {error.strerror}. Check the path and its permissions."
            ) from error
        raise damaged(path, error) from error

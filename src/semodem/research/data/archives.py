"""Unpacks tar and zip archives into the cache, once, so that their images can stream from disk."""

import hashlib
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from semodem.io.pictures.file_errors import damaged, reading, shown
from semodem.support.errors import SemodemError
from semodem.support.files import cache_folder, check_output_folder
from semodem.support.windows import storable_name

ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
# An archive may unpack to this many bytes, or to this multiple of its own size if that is more.
MAX_UNPACKED_BYTES = 2**30
MAX_UNPACKED_RATIO = 200
MAX_DEPTH = 64

_Members = Iterator[tuple[str, int, IO[bytes]]]
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError)
# What the two libraries raise for encryption, odd names, dangling links, unknown methods and
# headers that claim absurd sizes.
_UNSUPPORTED = (RuntimeError, ValueError, KeyError, OverflowError, MemoryError)


def is_archive(path: Path) -> bool:
    """Whether a file is a tar or zip archive. The name suffices, so that a damaged one is reported."""
    with reading(path):
        return path.name.lower().endswith(ARCHIVE_SUFFIXES) or _is_zip(path) or _is_tar(path)


def unpack(archive: Path) -> Path:
    """Unpack the regular files of an archive into the cache, unless that was done before.

    Returns:
        The folder that holds them, which is named like the archive.
    """
    with reading(archive):
        status = archive.stat()
    identity = repr((str(archive.resolve()), status.st_size, status.st_mtime_ns))
    home = cache_folder() / "unpacked" / hashlib.sha256(identity.encode()).hexdigest()[:16]
    folder = home / (Path(archive.stem).stem if archive.stem.endswith(".tar") else archive.stem).lstrip(".")
    if home.is_dir():
        return folder
    check_output_folder(home.parent)
    with tempfile.TemporaryDirectory(dir=home.parent, prefix=".", ignore_cleanup_errors=True) as staging:
        staged = Path(staging) / home.name
        try:
            limit = max(MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO * status.st_size)
            _extract(archive, staged / folder.relative_to(home), limit)
            staged.rename(home)
        except SemodemError:
            raise
        except (OSError, *_DAMAGE, *_UNSUPPORTED) as error:
            if not (isinstance(error, OSError) and error.strerror):
                raise damaged(archive, error) from error
            if not home.is_dir():  # If it exists, another process has just unpacked the same archive.
                raise SemodemError(
                    f"Cannot unpack {shown(archive)} into {shown(home.parent)}: {error.strerror}. "
                    "Unpack it yourself, or set SEMODEM_CACHE to a folder with more room."
                ) from error
    return folder


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def _is_tar(path: Path) -> bool:
    try:
        return tarfile.is_tarfile(path)
    except (*_DAMAGE, *_UNSUPPORTED):
        return False


def _extract(archive: Path, folder: Path, limit: int) -> None:
    if not (_is_zip(archive) or _is_tar(archive)):
        raise damaged(archive, "it does not start as a tar or zip archive does")
    members = _zip_members(archive) if _is_zip(archive) else _tar_members(archive)
    folder.mkdir(parents=True)
    total = 0
    for name, size, content in members:
        relative = PurePosixPath(name.replace("\\", "/").lstrip("/"))
        target = folder.joinpath(*map(storable_name, relative.parts))
        if ".." in relative.parts or not target.is_relative_to(folder):
            raise damaged(archive, f"its file {name} would land outside its folder")
        if len(relative.parts) > MAX_DEPTH:
            raise damaged(archive, f"its folders are nested more than {MAX_DEPTH} deep")
        total += size
        if total > limit:
            raise SemodemError(
                f"{shown(archive)} unpacks to more than its limit of {limit:,} bytes. "
                "If you trust it, unpack it yourself and name the folder."
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as copy:
            shutil.copyfileobj(content, copy)


def _zip_members(archive: Path) -> _Members:
    with zipfile.ZipFile(archive) as opened:
        for member in opened.infolist():
            if not member.filename.endswith(("/", "\\")):
                with opened.open(member) as content:
                    yield _zip_name(member), member.file_size, content


def _zip_name(member: zipfile.ZipInfo) -> str:
    """Many tools write UTF-8 names without the flag that says so."""
    try:
        return member.filename if member.flag_bits & 0x800 else member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _tar_members(archive: Path) -> _Members:
    with tarfile.open(archive) as opened:
        for member in opened:
            # A hard link is how tar stores a second copy of a file. Symbolic links are skipped.
            if (member.isfile() or member.islnk()) and (content := opened.extractfile(member)):
                size = content.seek(0, 2) if member.islnk() else member.size
                content.seek(0)
                yield member.name, size, content
        # tarfile mistakes a truncated header for the end of the archive, and does not read as far as
        # gzip's checksum. Reading on checks both.
        stream = opened.fileobj
        stream.seek(opened.offset)
        if stream.read(2**20)[: tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
            raise EOFError("it ends before its last file")

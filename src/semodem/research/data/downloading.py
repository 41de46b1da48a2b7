"""Fetches a standard set into the cache and checks each file against its published checksum."""

from pathlib import Path

from semodem.io.pictures.file_errors import shown
from semodem.research.data.standard_set import StandardSet
from semodem.support.errors import SemodemError
from semodem.support.files import cache_folder, check_output_folder

_TIMEOUT_SECONDS = 30


def download_folder(standard: StandardSet) -> Path:
    """Where in the cache the files of a standard set go."""
    return cache_folder() / standard.name


def is_interrupted(standard: StandardSet) -> bool:
    """Whether the cache has some of the set's files, but not all."""
    present = [(download_folder(standard) / name).is_file() for name in standard.checksums]
    return any(present) and not all(present)


def download(standard: StandardSet) -> Path:
    """Fetch the files that the cache lacks, and return their folder."""
    import pooch  # slow to import and seldom needed

    folder = download_folder(standard)
    check_output_folder(folder)
    cure = (
        f"Fetch {', '.join(standard.checksums)} from {standard.url} by other means and put "
        f"{'them' if len(standard.checksums) > 1 else 'it'} in {shown(folder)}, "
        "or name a folder that holds the set with --data or SEMODEM_DATA."
    )
    for name, checksum in standard.checksums.items():
        if (folder / name).is_file():
            continue
        try:
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
            pooch.retrieve(standard.url + name, checksum, fname=name, path=folder, downloader=downloader)
        except OSError as error:  # the errors of requests are among these
            raise SemodemError(
                f"{standard.name} is not on this machine and cannot be downloaded: {_cause(error)}. {cure}"
            ) from error
        except ValueError as error:
            raise SemodemError(
                f"The download of {name} does not match its checksum and was discarded. {cure}"
            ) from error
    return folder


def _cause(error: OSError) -> str:
    response = getattr(error, "response", None)
    if response is not None:
        return f"the server answered with status {response.status_code}"
    return error.strerror or "the network or the server is out of reach"

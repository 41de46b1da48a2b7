import errno
import io
import shutil
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sample_data import make_images, write_cifar10, write_idx_set, write_image_folder

from semodem.research.data import archives, open_dataset
from semodem.support.errors import SemodemError


def pack(folder, target, kind):
    return Path(shutil.make_archive(target, kind, folder.parent, folder.name))


def unpacked_files(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.parametrize("layout", ["binary", "python"])
def test_an_official_archive_named_or_among_other_sets(tmp_path, layout):
    batches = write_cifar10(tmp_path / "cifar-10-batches", 10, 4, layout=layout)
    archive = pack(batches, tmp_path / "data" / f"cifar-10-{layout}", "gztar")
    write_idx_set(tmp_path / "data" / "mnist", 10, 10)
    assert open_dataset(archive.parent, "mnist").name == "mnist"
    assert not unpacked_files(tmp_path)
    for dataset in (
        open_dataset(archive),
        open_dataset(archive.parent, "cifar10"),
        open_dataset(None, "cifar10"),
    ):
        assert np.array_equal(dataset.train.read(np.arange(10)), make_images(10, (32, 32, 3))[0])
    assert len(unpacked_files(tmp_path)) == 6


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_an_archive_reads_like_its_folder(tmp_path, kind):
    folder = write_image_folder(tmp_path / "inner", 6, 3, classes=("a b", "猫"))
    archive = pack(folder, tmp_path / "downloads" / "pets", kind)
    clean = open_dataset(folder)
    for path in (archive, archive.parent, shutil.copy(archive, tmp_path / "no-suffix")):
        dataset = open_dataset(path)
        assert dataset.classes == clean.classes
        assert np.array_equal(dataset.train.read(np.arange(6)), clean.train.read(np.arange(6)))
    assert open_dataset(archive).name == "pets"


def test_a_changed_archive_is_unpacked_again(tmp_path):
    for count in (3, 9):
        archive = pack(write_image_folder(tmp_path / "pets", count), tmp_path / "pets", "zip")
        assert len(open_dataset(archive).everything) == count


def test_zip_names_from_windows_and_without_the_utf8_flag(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("XXX\\a.txt", "text")
    (tmp_path / "a.zip").write_bytes((tmp_path / "a.zip").read_bytes().replace(b"XXX", "猫".encode()))
    assert (archives.unpack(tmp_path / "a.zip") / "猫" / "a.txt").read_text() == "text"


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_archive_leaves_nothing(tmp_path, kind, kept):
    archive = pack(write_image_folder(tmp_path / "pets", 12), tmp_path / "pets", kind)
    archive.write_bytes(archive.read_bytes()[: int(archive.stat().st_size * kept)])
    with pytest.raises(SemodemError, match="is damaged"):
        open_dataset(archive)
    assert not unpacked_files(tmp_path)


def write_tar(path, *members):
    with tarfile.open(path, "w") as archive:
        for name, kind, link in members:
            member = tarfile.TarInfo(name)
            member.type, member.linkname, member.size = kind, link, 0 if link else 4
            archive.addfile(member, None if link else io.BytesIO(b"text"))
    return path


def test_a_tar_cut_between_two_files_is_not_taken_for_whole(tmp_path):
    path = write_tar(tmp_path / "a.tar", ("a", tarfile.REGTYPE, ""), ("b", tarfile.REGTYPE, ""))
    path.write_bytes(path.read_bytes()[:1024])
    with pytest.raises(SemodemError, match="ends before its last file"):
        archives.unpack(path)


def test_a_header_that_claims_an_endless_name_is_refused(tmp_path):
    member = tarfile.TarInfo("name")
    member.type, member.size = tarfile.GNUTYPE_LONGNAME, 2**60
    (tmp_path / "a.tar").write_bytes(member.tobuf(tarfile.GNU_FORMAT) + bytes(2048))
    with pytest.raises(SemodemError, match="is damaged"):
        open_dataset(tmp_path / "a.tar")


def test_names_and_links_cannot_steer_where_files_go(tmp_path):
    with pytest.raises(SemodemError, match="outside its folder"):
        archives.unpack(write_tar(tmp_path / "a.tar", ("../../../../../escaped", tarfile.REGTYPE, "")))
    members = [
        (str(tmp_path / "escaped"), tarfile.REGTYPE, ""),
        ("link", tarfile.SYMTYPE, str(tmp_path)),
        ("link/escaped", tarfile.REGTYPE, ""),
        ("copy", tarfile.LNKTYPE, "link/escaped"),
    ]
    folder = archives.unpack(write_tar(tmp_path / "b.tar", *members))
    assert not (tmp_path / "escaped").exists()
    assert (folder / "copy").read_text() == "text"


def test_an_archive_that_swells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(2_000_000))
    with pytest.raises(SemodemError, match="unpacks to more than its limit"):
        open_dataset(tmp_path / "a.zip")


def test_a_full_disk_leaves_no_half_unpacked_set(tmp_path, monkeypatch):
    archive = pack(write_image_folder(tmp_path / "pets", 3), tmp_path / "pets", "zip")

    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfileobj", fail)
        with pytest.raises(SemodemError, match=r"No space left.*SEMODEM_CACHE"):
            open_dataset(archive)
    assert len(open_dataset(archive).everything) == 3

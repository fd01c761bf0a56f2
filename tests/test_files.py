import os
import tempfile

import pytest

from fplab import files
from fplab.errors import InputError

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")


def test_a_failed_write_keeps_the_old_content_and_leaves_nothing_behind(tmp_path, monkeypatch):
    path = tmp_path / "a"
    files.write_atomically(path, b"old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        files.write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@posix
def test_rewriting_keeps_the_mode_and_the_link(tmp_path):
    path, link = tmp_path / "a", tmp_path / "link"
    path.write_bytes(b"old")
    path.chmod(0o600)
    link.symlink_to(path)
    files.write_atomically(link, b"new")
    assert link.is_symlink()
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)


def test_reserve_creates_folders_and_accepts_our_own_files(tmp_path):
    folder = tmp_path / "x" / "y"
    files.reserve(folder, {"a": b"ours", "figures/b": b"ours"})
    assert list(folder.rglob("*")) == [folder / "figures"]
    (folder / "a").write_bytes(b"# ours\n")
    files.reserve(folder, {"a": b"ours"})


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_bytes(b"theirs"),
        lambda path: path.write_bytes(b"a long file that quotes the mark" * 100 + b"ours"),
        lambda path: path.touch(),
        lambda path: path.mkdir(),
        pytest.param(lambda path: path.symlink_to("missing"), marks=posix),
        pytest.param(lambda path: os.mkfifo(path), marks=posix),
    ],
)
def test_reserve_refuses_what_is_not_ours(tmp_path, make):
    make(tmp_path / "a")
    with pytest.raises(InputError, match="fplab did not write it"):
        files.reserve(tmp_path, {"a": b"ours"})


@pytest.mark.parametrize("inside", ["", "deeper"])
def test_reserve_refuses_a_file_for_a_folder(tmp_path, inside):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="choose another output folder"):
        files.reserve(tmp_path / "file" / inside, {"a": b"ours"})


def test_reserve_refuses_a_read_only_folder(tmp_path, monkeypatch):
    def denied(**options):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", denied)
    with pytest.raises(InputError, match="Permission denied"):
        files.reserve(tmp_path, {"a": b"ours"})

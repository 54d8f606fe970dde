import errno
import os

import pytest

from symruin.core.errors import InvalidParameter
from symruin.core.files import replace_file


def test_new_file_has_ordinary_permissions(tmp_path):
    (tmp_path / "ordinary").write_text("")
    replace_file(str(tmp_path / "new"), "ψ\n")
    assert (tmp_path / "new").read_bytes() == "ψ\n".encode()
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "ordinary").stat().st_mode


def test_permissions_and_links_are_kept(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    replace_file(link, b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o640)


def test_failure_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InvalidParameter, match=r"out\.csv.*No space"):
        replace_file(path, "new")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.parametrize("name", ["missing/out.csv", ".", "a\0b"])
def test_bad_paths(tmp_path, name):
    with pytest.raises(InvalidParameter, match="Cannot write"):
        replace_file(tmp_path / name, "text")


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        replace_file(path, "text")
        assert reader.read() == b"text"
    assert path.is_fifo()

import os
import signal
from pathlib import Path

import pytest

from rheobase import InputError
from rheobase.host.results import files_in, staged_file, staged_folder


def write(folder, text, failure=None, **options):
    with staged_folder(folder, **options) as stage:
        (stage / "sub").mkdir()
        for name in ("a", "sub/b"):
            (stage / name).write_text(text)
        if failure:
            raise failure


def contents(folder):
    return {name: (folder / name).read_text() for name in files_in(folder)}


def test_results_replace_only_their_own_files(tmp_path):
    (tmp_path / "mine").write_text("kept")
    write(tmp_path, "old")
    write(tmp_path, "new")
    assert contents(tmp_path) == {"a": "new", "mine": "kept", "sub/b": "new"}


def test_an_interrupted_run_changes_nothing(tmp_path):
    write(tmp_path, "old")
    for folder in (tmp_path, tmp_path / "not" / "yet"):
        with pytest.raises(KeyboardInterrupt):
            write(folder, "new", KeyboardInterrupt())
    assert contents(tmp_path) == {"a": "old", "sub/b": "old"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "sub"]


def test_ctrl_c_waits_until_every_file_has_moved(tmp_path, monkeypatch):
    write(tmp_path, "old")

    def replace(source, target):
        os.rename(source, target)  # noqa: PTH104
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "new")
    assert contents(tmp_path) == {"a": "new", "sub/b": "new"}


def test_an_input_is_never_replaced(tmp_path):
    write(tmp_path, "old")
    with pytest.raises(InputError, match="would replace the input"):
        write(tmp_path, "new", keep=[tmp_path / "sub" / "b"])
    assert contents(tmp_path) == {"a": "old", "sub/b": "old"}


def test_things_in_the_way_are_named(tmp_path):
    (tmp_path / "sub").write_text("a file")
    with pytest.raises(InputError, match="in the way"):
        write(tmp_path, "new")
    with pytest.raises(InputError, match="it is a file"):
        write(tmp_path / "sub", "new")
    with pytest.raises(InputError, match="is a folder"), staged_file(tmp_path):
        pass
    assert contents(tmp_path) == {"sub": "a file"}

"""Reserving the places that results go to."""

import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from threading import Barrier

import filelock
import pytest

from pinch_gym import InputError
from pinch_gym.support.files.output import (
    BusyError,
    reserve_file,
    reserve_folder,
    reserve_new_folder,
)

HOLD = """
import pathlib, sys
from pinch_gym.support.files.output import reserve_file, reserve_folder
with reserve_folder(pathlib.Path("out"), False), reserve_file(pathlib.Path("a.gif"), False):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_a_place_is_refused_while_in_use_and_free_once_its_command_is_killed(tmp_path):
    places = (reserve_folder, tmp_path / "out"), (reserve_file, tmp_path / "a.gif")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD], cwd=tmp_path, **pipes) as holder:
        holder.stdout.readline()
        for reserve, path in places:
            with pytest.raises(InputError, match="in use"), reserve(path, overwrite=True):
                pass
        holder.kill()
    for reserve, path in places:
        with reserve(path, overwrite=False), reserve(path, overwrite=False):
            pass
    assert list(tmp_path.rglob("*")) == [tmp_path / "out"]


@pytest.mark.skipif(sys.platform == "win32", reason="a held lock's file cannot be removed there")
def test_a_command_that_leaves_does_not_unlock_the_next_ones_folder(tmp_path, monkeypatch):
    """The second command comes between the first's removal of its lock file and its release."""
    release = filelock.FileLock.release

    def release_after_the_second_has_come(lock, *arguments, **keywords):
        monkeypatch.undo()
        second.submit(held.enter_context, reserve_folder(tmp_path, True)).result()
        release(lock, *arguments, **keywords)

    with ThreadPoolExecutor(1) as second, ExitStack() as held:
        gc.collect()  # a lock is also released when it is collected
        with reserve_folder(tmp_path, True):
            monkeypatch.setattr(filelock.FileLock, "release", release_after_the_second_has_come)
        with pytest.raises(BusyError), reserve_folder(tmp_path, True):
            pass
        second.submit(held.close).result()
    with reserve_folder(tmp_path, False):
        pass


@pytest.mark.parametrize("exists", [True, False])
def test_commands_that_contend_for_a_folder_hold_it_one_at_a_time(tmp_path, exists):
    folder = tmp_path if exists else tmp_path / "runs" / "new"
    holders = []

    def contend(_):
        counts = []
        for _ in range(300):
            with suppress(BusyError), reserve_folder(folder, overwrite=True):
                holders.append(None)
                (folder / "result").touch()
                (folder / "result").unlink()
                counts.append(len(holders))
                holders.pop()
        return counts

    with ThreadPoolExecutor(4) as pool:
        assert {count for counts in pool.map(contend, range(4)) for count in counts} == {1}


def test_commands_that_start_together_get_folders_of_their_own(tmp_path):
    together = Barrier(8)

    def work(_):
        together.wait(60)
        with reserve_new_folder(tmp_path / "runs" / "x") as folder:
            (folder / "result").touch(exist_ok=False)
        return folder.name

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(work, range(8))) == {"x", *(f"x-{n}" for n in range(2, 9))}


def test_work_that_fails_leaves_no_empty_folder_and_keeps_what_was_there(tmp_path):
    for reserved in reserve_new_folder(tmp_path / "a/b"), reserve_folder(tmp_path / "a/b", False):
        with pytest.raises(KeyError), reserved:
            raise KeyError
        assert not list(tmp_path.iterdir())
    (tmp_path / "mine").touch()
    with pytest.raises(InputError, match="--overwrite"), reserve_folder(tmp_path, False):
        pass
    assert list(tmp_path.iterdir()) == [tmp_path / "mine"]

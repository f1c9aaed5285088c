"""Where commands put their results, and what they print about them."""

import contextlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from pinch_gym.support.files.output import reserve_folder, reserve_new_folder

_ID_LETTERS = 8  # of a study's id, in the name of its default folder


def output_folder(out: Path | None, default: Path, overwrite: bool) -> AbstractContextManager[Path]:
    """Reserve the folder that the user chose, or else `default` with a number that makes it new."""
    if out is None and not overwrite:
        return reserve_new_folder(default)
    return reserve_folder(out or default, overwrite)


def folder_by_id(out: Path | None, command: str) -> Callable[[str], Path]:
    """Where a study that resumes goes, by its id: the user's folder, or else one of its own."""
    return lambda study_id: out or Path(f"results/{command}-{study_id[:_ID_LETTERS]}")


def prints_to_stderr() -> AbstractContextManager[object]:
    """Keep what the user's own code prints out of stdout, which may have to hold only JSON."""
    return contextlib.redirect_stdout(sys.stderr)


def announce_report(folder: Path) -> None:
    print(f"saved the tables, the figures and report.html in {folder}", file=sys.stderr)

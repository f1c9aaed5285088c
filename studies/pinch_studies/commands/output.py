"""Where commands put their results, and what they print about them."""

import contextlib
import sys
from contextlib import AbstractContextManager
from pathlib import Path

from pinch_gym.support.files.output import reserve_folder, reserve_new_folder


def output_folder(out: Path | None, default: Path, overwrite: bool) -> AbstractContextManager[Path]:
    """Reserve the folder that the user chose, or else `default` with a number that makes it new."""
    if out is None and not overwrite:
        return reserve_new_folder(default)
    return reserve_folder(out or default, overwrite)


def prints_to_stderr() -> AbstractContextManager[object]:
    """Keep what the user's own code prints out of stdout, which may have to hold only JSON."""
    return contextlib.redirect_stdout(sys.stderr)


def announce_report(folder: Path) -> None:
    print(f"saved the tables, the figures and report.html in {folder}", file=sys.stderr)

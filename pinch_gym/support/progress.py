"""Progress bars, on standard error so that results stay alone on standard output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_LOG_LINES = 10
_QUIET_S = 2  # shorter work needs no log


@contextmanager
def progress_bar(title: str, total: float, show: bool = True) -> Iterator[Callable[..., None]]:
    """Yields `advance(amount=1, note=None)`. Without a terminal, every tenth prints a line."""
    console = Console(stderr=True)
    columns = (
        *(TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()),
        *(TimeRemainingColumn(), TextColumn("{task.fields[note]}", markup=False)),
    )
    live = show and console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not live) as bar:
        task_id = bar.add_task(title, total=total, note="")
        task = bar.tasks[0]

        def advance(amount: float = 1, note: str | None = None) -> None:
            before = task.percentage * _LOG_LINES // 100
            bar.update(task_id, advance=amount, note=task.fields["note"] if note is None else note)
            logs = show and not live and (task.elapsed or 0) > _QUIET_S
            if logs and task.percentage * _LOG_LINES // 100 > before:
                console.out(f"{title} {task.percentage:.0f}% {task.fields['note']}")

        yield advance

"""Progress bars, on standard error so that results stay alone on standard output."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_LOG_LINES = 10  # without a terminal, the whole work prints at most this many lines
_QUIET_S = 2  # shorter work needs no log


@contextmanager
def progress_bar(title: str, total: float, show: bool = True) -> Iterator[Callable[..., None]]:
    """Show a progress bar during a block, and yield its `advance(amount=1, note=None)`.

    Without a terminal, a line is printed at every tenth of the work instead.
    """
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    draws_bar = show and console.is_terminal
    prints_lines = show and not console.is_terminal
    with Progress(*columns, console=console, transient=True, disable=not draws_bar) as bar:
        task_id = bar.add_task(title, total=total, note="")
        task = bar.tasks[0]

        def lines_due() -> float:
            return task.percentage * _LOG_LINES // 100

        def advance(amount: float = 1, note: str | None = None) -> None:
            if note is None:
                note = task.fields["note"]
            lines_before = lines_due()
            bar.update(task_id, advance=amount, note=note)
            is_long = (task.elapsed or 0) > _QUIET_S
            if prints_lines and is_long and lines_due() > lines_before:
                left = f" (about {task.time_remaining:,.0f} s left)" if task.time_remaining else ""
                console.out(f"{title} {task.percentage:.0f}% {note}{left}")

        yield advance

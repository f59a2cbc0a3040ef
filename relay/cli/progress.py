"""A progress bar for long commands."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_REDRAW_S = 0.1


@contextmanager
def progress(total: int, description: str) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each item. The bar goes to standard error, and only to a terminal."""
    if total < 2 or not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # No refreshing thread: a fork while it held a lock would hang the worker.
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False)
    task, drawn_s = bar.add_task(description, total=total), 0.0

    def advance() -> None:
        nonlocal drawn_s
        bar.advance(task)
        if time.monotonic() - drawn_s > _REDRAW_S:
            bar.refresh()
            drawn_s = time.monotonic()

    with bar:
        yield advance

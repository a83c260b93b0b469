"""A progress bar on standard error."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from lfn_core.study.store import Stage, Watch


@contextlib.contextmanager
def progress_bar(parts: int) -> Iterator[Callable[[str], Watch]]:
    """Gives a function to call, with its name, at the start of each of `parts` pieces of work."""
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    label = TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, label, console=Console(stderr=True))
    task, begun = bar.add_task("", total=parts), 0

    def begin(part: str) -> Watch:
        nonlocal begun
        done, begun = begun, begun + 1
        bar.update(task, completed=done, description=part)

        def watch(_: Stage | None, name: str, fraction: float) -> None:
            bar.update(task, completed=done + 0.99 * fraction, description=f"{part}: {name}")

        return watch

    with bar:
        try:
            yield begin
        except BaseException:
            bar.update(task, visible=False)
            bar.live.transient = True
            bar.console.quiet = not bar.console.is_terminal  # the error is then the only line
            raise
        bar.update(task, completed=parts, description="Done")

"""The one loop over a command's items: runs them, shows progress, and reports each failure."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from nlm_cli.batch.cores import Item, Result
from nlm_cli.batch.outcome import Outcome, Task
from nlm_cli.batch.run import Where, run_tasks
from nlm_cli.cli import console


def run_and_report(
    task: Task[Item, Result],
    items: Sequence[Item],
    values: dict[str, Any],
    name: Callable[[Item], str],
    report: Callable[[Item, Outcome[Result]], None],
    *,
    settled: Callable[[Item], Outcome[Result] | None] = lambda item: None,
    one_at_a_time: bool = False,
    each_error_once: bool = False,
) -> int:
    """Calls `report` in the items' order, and returns the exit status.

    `settled` gives the outcome of an item that needs no work.
    """
    known = [settled(item) for item in items]
    work = [item for item, outcome in zip(items, known, strict=True) if outcome is None]
    where, errors = Where(values["threads"], values.get("scheduler")), set[str]()
    with (
        console.ProgressBar(len(work), values["quiet"]) as bar,
        closing(run_tasks(task, work, where, bar.advance, one_at_a_time)) as outcomes,
    ):
        numbered = enumerate(outcomes)
        for item, outcome in zip(items, known, strict=True):
            if outcome is None:
                number, outcome = next(numbered)
                bar.finish(number)
            if outcome.error is not None:
                error = f"{name(item)}: {outcome.error}"
                if each_error_once and error in errors:
                    continue
                errors.add(error)
                console.complain(error, outcome.trace)
            report(item, outcome)
    return 1 if errors else 0

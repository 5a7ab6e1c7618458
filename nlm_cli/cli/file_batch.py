"""Runs a file-to-file task over a command's inputs, and reports on each."""

import os
import sys
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from typing import Any

from nlm_cli.batch.outcome import Outcome
from nlm_cli.batch.plan import Job, Request, in_shard, make_plan
from nlm_cli.batch.run import Where, run_tasks
from nlm_cli.batch.tasks import AddNoiseTask, DenoiseTask, Done, Output
from nlm_cli.cli import console
from nlm_cli.cli.options import Values, input_arguments
from nlm_cli.errors import UsageError
from nlm_cli.io.atomic import STANDARD_STREAM, exists_error, is_stream, is_taken
from nlm_cli.kernels.runtime import active_tier


def output_of(values: Values) -> Output:
    return Output(values["dtype"], values["quality"], values["overwrite"], values["limits"])


def require_piped(path: str) -> None:
    if path == STANDARD_STREAM and sys.stdin.isatty():
        raise UsageError("standard input is a terminal; pipe an image in, or name a file")


def _check_streams(jobs: list[Job], values: Values) -> None:
    if values["overwrite"] and values["skip_existing"]:
        raise UsageError("choose --overwrite or --skip-existing, not both")
    for job in jobs:
        if job.output == STANDARD_STREAM and not values["dry_run"]:
            if sys.stdout.isatty():
                raise UsageError("image bytes would go to the terminal; redirect them, or give -o")
            if values["as_json"]:
                raise UsageError("--json and the image cannot share standard output; give -o")
        require_piped(job.input)
        # A cluster may run a task twice, which must not denoise its own result.
        if values["scheduler"] and (
            is_stream(job.input)
            or is_stream(job.output)
            or os.path.realpath(job.input) == os.path.realpath(job.output)
        ):
            raise UsageError("a cluster needs files, and outputs apart from the inputs; change -o")


def _status_before_work(job: Job, values: Values) -> tuple[str, str | None] | None:
    if job.problem:
        return "failed", job.problem
    if job.input != STANDARD_STREAM and not os.path.exists(job.input):
        return "failed", "no such file or folder; check the name"
    if is_taken(job.output) and values["skip_existing"]:
        return "skipped", None
    for path in filter(None, (job.output, None if values["skip_existing"] else job.residual)):
        if is_taken(path) and not values["overwrite"]:
            return "failed", f"{exists_error(path)}, or --skip-existing"
    return ("planned", None) if values["dry_run"] else None


def _report(job: Job, status: str, outcome: Outcome[Done], values: Values) -> None:
    name = "standard input" if job.input == STANDARD_STREAM else job.input
    done = outcome.result or Done({}, [])
    if outcome.error:
        console.complain(f"{name}: {outcome.error}", outcome.trace)
    for note in () if values["quiet"] else done.notes:
        console.tell(f"{name}: {note}")
    if values["as_json"]:
        record: dict[str, Any] = {"input": job.input, "output": job.output, "status": status}
        record |= done.facts | ({"notes": done.notes} if done.notes else {})
        console.emit_json(record | ({"error": outcome.error} if outcome.error else {}))
    elif status == "planned":
        console.emit(f"{job.input} -> {job.output}")
    elif status == "done" and not is_stream(job.output):
        console.emit(job.output)


def run_file_batch(task: DenoiseTask | AddNoiseTask, tag: str, values: Values) -> int:
    started = time.perf_counter()
    active_tier()  # a wrong NLM_ISA is one usage error, not one for each file
    request = Request(
        input_arguments(values),
        tag,
        values["output"],
        values.get("residual"),
        values["format"],
        values["recursive"],
        listed=values["files_from"] is not None,
    )
    jobs = [job for job in make_plan(request) if in_shard(job.key, values["shard"])]
    _check_streams(jobs, values)
    settled = [_status_before_work(job, values) for job in jobs]
    work = [job for job, status in zip(jobs, settled, strict=True) if status is None]
    if values["scheduler"]:
        work = [job.absolute() for job in work]
        task = replace(task, output=replace(task.output, overwrite=True))  # checked above

    counts: Counter[str] = Counter()
    where = Where(values["threads"], values["scheduler"])
    with (
        console.ProgressBar(len(work), values["quiet"]) as bar,
        closing(run_tasks(task, work, where, bar.advance)) as outcomes,
    ):
        numbered = enumerate(outcomes)
        for job, early in zip(jobs, settled, strict=True):
            if early is None:
                number, outcome = next(numbered)
                status = "failed" if outcome.error else "done"
                bar.finish(number)
            else:
                status, outcome = early[0], Outcome(error=early[1])
            counts[status] += 1
            _report(job, status, outcome, values)
    if (request.is_batch or counts["skipped"]) and not values["quiet"]:
        kinds = ("planned" if values["dry_run"] else "done", "skipped", "failed")
        tally = ", ".join(f"{counts[kind]} {kind}" for kind in kinds)
        console.tell(f"{tally} in {time.perf_counter() - started:.1f} s")
    return 1 if counts["failed"] else 0

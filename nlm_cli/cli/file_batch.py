"""Runs a file-to-file task over a command's inputs, and reports on each."""

import os
import sys
import time
from collections import Counter
from dataclasses import replace
from typing import Any

from nlm_cli.batch.inputs import BY_PRODUCT, VIDEO, Unread, missing_extras
from nlm_cli.batch.options import FileOptions
from nlm_cli.batch.outcome import Outcome, Task
from nlm_cli.batch.plan import Job, Request, in_shard, is_skipped, make_plan
from nlm_cli.cli import console
from nlm_cli.cli.flags import Flags
from nlm_cli.cli.outcomes import run_and_report
from nlm_cli.core.errors import NlmError, UsageError, describe
from nlm_cli.io.storage.atomic import STANDARD_STREAM, is_stream
from nlm_cli.kernels.runtime import active_tier, keep_freed_memory
from nlm_cli.tasks.task import Done, OnCluster

SAID_ONCE = {"bands"}  # Each of a scan's thousand files would repeat it.


def require_piped(path: str) -> None:
    if path == STANDARD_STREAM and sys.stdin.isatty():
        raise UsageError("standard input is a terminal; pipe an image in, or name a file")


def _check_streams(jobs: list[Job], flags: Flags) -> None:
    for job in jobs:
        if job.output == STANDARD_STREAM and not flags.dry_run:
            if sys.stdout.isatty():
                raise UsageError("image bytes would go to the terminal; redirect them, or give -o")
            if flags.as_json:
                raise UsageError("--json and the image cannot share standard output; give -o")
        require_piped(job.input)
        # A cluster may run a task twice, which must not denoise its own result.
        if flags.scheduler and (
            is_stream(job.input)
            or is_stream(job.output)
            or os.path.realpath(job.input) == os.path.realpath(job.output)
        ):
            raise UsageError("a cluster needs files, and outputs apart from the inputs; change -o")


def _outcome_without_work(job: Job, flags: Flags) -> Outcome[Done] | None:
    try:
        if is_skipped(job, flags):
            return Outcome(Done(status="skipped"))
    except (NlmError, OSError) as error:
        return Outcome(error=describe(error))
    return Outcome(Done(status="planned")) if flags.dry_run else None


def _name(job: Job) -> str:
    return "standard input" if job.input == STANDARD_STREAM else job.input


def _print(job: Job, done: Done, error: str | None, flags: Flags, said: set[str]) -> None:
    for note in () if flags.quiet else done.notes:
        if note.code not in said:
            console.tell(f"{_name(job)}: {console.worded(note)}")
        said.update({note.code} & SAID_ONCE)
    if flags.as_json:
        record: dict[str, Any] = {"input": job.input, "output": job.output, "status": done.status}
        record |= done.facts | console.notes_as_json(done.notes)
        console.emit_json(record | ({"error": error} if error else {}))
    elif done.status == "planned":
        console.emit(f"{job.input} -> {job.output}")
    elif done.status == "done" and not is_stream(job.output):
        console.emit(job.output)


def _summary(counts: Counter[str], unread: Unread, seconds: float, dry_run: bool) -> str:
    kinds = ("planned" if dry_run else "done", "skipped", "failed")
    text = ", ".join(f"{counts[kind]} {kind}" for kind in kinds) + f" in {seconds:.1f} s"
    if videos := unread[VIDEO]:
        text += (
            f"; passed over {videos} video{'s' if videos > 1 else ''} (see 'nlm denoise --videos')"
        )
    if drawn := unread[BY_PRODUCT]:
        text += f"; passed over {drawn} of nlm's own sheets and residuals"
    text += "".join(f"; passed over {files}" for files in missing_extras(unread))
    passed = ", ".join(f"{n} {suffix}" for suffix, n in sorted(unread.items()) if suffix[0] == ".")
    return f"{text}; passed over, in formats that nlm does not read: {passed}" if passed else text


def task_options(flags: Flags) -> FileOptions:
    """A cluster's worker may be given a finished job again, and must then replace its output."""
    return replace(flags.for_tasks(), overwrite=flags.overwrite or bool(flags.scheduler))


class FileBatch:
    """Plans a command's jobs, and then runs a task over them."""

    def __init__(self, flags: Flags, tag: str, takes_video: bool = False) -> None:
        self.flags, self.started, self.unread = flags, time.perf_counter(), Unread()
        active_tier()  # A wrong NLM_ISA is one usage error, not one for each file.
        keep_freed_memory()
        request = Request(flags.arguments(), flags, tag, takes_video, flags.files_from is not None)
        self.jobs, self.is_batch = make_plan(request, self.unread), request.is_batch

    def run(self, task: Task[Job, Done], jobs: list[Job], one_at_a_time: bool = False) -> int:
        flags, counts, said = self.flags, Counter[str](), set[str]()
        jobs = [job for job in jobs if in_shard(job.key, flags.shard)]
        _check_streams(jobs, flags)

        def report(job: Job, outcome: Outcome[Done]) -> None:
            done = outcome.result or Done(status="failed")
            if done.status == BY_PRODUCT:
                self.unread[BY_PRODUCT] += 1
            else:
                counts[done.status] += 1
                _print(job, done, outcome.error, flags, said)

        status = run_and_report(
            OnCluster(task, os.getcwd()) if flags.scheduler else task,
            jobs,
            flags,
            _name,
            report,
            settled=lambda job: _outcome_without_work(job, flags),
            one_at_a_time=one_at_a_time,
        )
        if (self.is_batch or counts["skipped"]) and not flags.quiet:
            seconds = time.perf_counter() - self.started
            console.tell(_summary(counts, self.unread, seconds, flags.dry_run))
        return status

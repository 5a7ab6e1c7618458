"""Gives each input its output. Clashes are refused here, before any work."""

import errno
import os
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from nlm_cli.batch.inputs import Input, Unread, find_inputs, video_in
from nlm_cli.batch.options import FileOptions
from nlm_cli.batch.spelling import Spellings
from nlm_cli.core.errors import NlmError, UsageError
from nlm_cli.io import formats
from nlm_cli.io.files import format_for
from nlm_cli.io.storage.atomic import STANDARD_STREAM, exists_error, is_stream, is_taken


@dataclass(frozen=True)
class Job:
    input: str
    output: str
    format: str | None = None  # None: the input's
    residual: str | None = None
    problem: NlmError | None = None
    key: str = ""  # the same wherever the folder is mounted
    is_from_folder: bool = False  # the user named its folder, and not the file

    def seen_from(self, folder: str) -> "Job":
        source, output = (os.path.join(folder, path) for path in (self.input, self.output))
        residual = self.residual and os.path.join(folder, self.residual)
        return replace(self, input=source, output=output, residual=residual)


@dataclass(frozen=True)
class Request:
    arguments: Sequence[str]
    options: FileOptions
    tag: str  # added to a name when no output is given
    takes_video: bool = False
    listed: bool = False  # the inputs came from a list, whose length must not change the layout

    @property
    def is_batch(self) -> bool:
        return self.listed or len(self.arguments) != 1 or os.path.isdir(self.arguments[0])


def _with_format(path: str, format: str | None) -> str:
    if format in formats.VIDEOS:
        is_named = formats.video_by_name(path) == format
        return path if is_named else f"{formats.split_suffix(path)[0]}.{format}"
    if format is None or formats.by_name(path) is formats.FORMATS[format]:
        return path
    return formats.split_suffix(path)[0] + formats.FORMATS[format].suffixes[0]


def _named_for(path: str, item: Input, request: Request) -> str:
    """Gives an output that is named after its input the suffix of what it will hold."""
    format, named = request.options.format, formats.video_by_name(path)
    is_settled = format or formats.by_name(path) or named in formats.WRITABLE_VIDEOS
    if request.takes_video and not is_settled and (own := video_in(item.path)):
        if own not in formats.WRITABLE_VIDEOS:
            format = formats.ANY_VIDEO
        elif named:
            format = own
    return _with_format(path, format)


def _kept_apart(jobs: list[Job], options: FileOptions) -> list[Job]:
    """Names the output of a.avi a.avi.mkv, where a.mkv or a.mpg would get the same name."""
    counts = Counter(job.output.casefold() for job in jobs)

    def apart(job: Job) -> Job:
        (stem, new), old = formats.split_suffix(job.output), formats.split_suffix(job.input)[1]
        is_shared = counts[job.output.casefold()] > 1
        return replace(job, output=stem + old + new) if is_shared and new != old else job

    return jobs if options.format else [apart(job) for job in jobs]


def _beside(item: Input, tag: str) -> str:
    if item.folder is None:
        stem, suffix = formats.split_suffix(item.path)
        return stem + tag + suffix
    folder = os.path.normpath(item.folder)
    if os.path.basename(folder) in (".", ".."):
        folder = os.path.abspath(folder)
    return os.path.join(folder + tag, item.relative)


def _under(target: str, item: Input, request: Request) -> str:
    if item.folder is None or (len(request.arguments) == 1 and not request.listed):
        return os.path.join(target, item.relative)
    return os.path.join(target, os.path.basename(os.path.abspath(item.folder)), item.relative)


def _is_folder(target: str, request: Request) -> bool:
    if not request.is_batch:
        return target != STANDARD_STREAM and (os.path.isdir(target) or target.endswith(os.sep))
    named_like_a_file = formats.by_name(target) or os.path.lexists(target) or is_stream(target)
    named_like_a_file = named_like_a_file or bool(formats.video_by_name(target))
    if named_like_a_file and not os.path.isdir(target):
        raise UsageError(f"{target} is not a folder, and there are several inputs; name a folder")
    return True


def _format_named(target: str, item: Input, request: Request) -> str:
    if request.takes_video and not formats.by_name(item.path):
        if (video := formats.video_by_name(target)) and video in formats.WRITABLE_VIDEOS:
            return video
        if video or formats.video_by_name(item.path):
            cause = f"{target} is no name for a video that nlm writes"
            raise UsageError(f"{cause}; use {formats.VIDEO_SUFFIXES}")
    return format_for(target).name


def _job(item: Input, request: Request) -> Job:
    piped, format = item.path == STANDARD_STREAM, request.options.format
    target = STANDARD_STREAM if piped and request.options.output is None else request.options.output
    if target is None:
        output = _named_for(_beside(item, request.tag), item, request)
    elif not _is_folder(target, request):
        output = target
        if formats.by_name(target) or (
            not format and formats.split_suffix(target)[1] and not is_stream(target)
        ):
            format = _format_named(target, item, request)
            if request.options.format not in (None, format):
                cause = f"{target} is not a name for {request.options.format}"
                raise UsageError(cause, "change it, or {--format}")
    elif piped:
        raise UsageError(
            "standard input has no name to use in a folder", "give {--output} a file name"
        )
    else:
        output = _named_for(_under(target, item, request), item, request)
    residual = request.options.residual
    if residual is not None and _is_folder(residual, request):
        residual = _with_format(_under(residual, item, request), format)
    elif residual is not None:
        format_for(residual)
    key = item.relative if item.folder else item.path
    return Job(item.path, output, format, residual, item.problem, key, item.folder is not None)


def _refuse_clashes(jobs: list[Job]) -> None:
    identity = Spellings().identity
    inputs = {identity(job.input) for job in jobs}
    writers: dict[str, Job] = {}
    for job in jobs:
        for path in filter(None, () if job.problem else (job.output, job.residual)):
            real = identity(path)
            if writers.get(real) is job:
                raise UsageError(f"the output and the residual are both {path}; change one")
            if real in writers:
                raise UsageError(
                    f"{writers[real].input} and {job.input} would both be written to {path}; "
                    f"rename one, or run them apart"
                )
            in_place = path is job.output and real == identity(job.input)
            if real in inputs and not in_place and not is_stream(path):
                raise UsageError(
                    f"{path} is an input, and would be overwritten; choose another output"
                )
            writers[real] = job


def make_plan(request: Request, unread: Unread | None = None) -> list[Job]:
    if STANDARD_STREAM in request.arguments and request.is_batch:
        raise UsageError("standard input (-) must be the only input")
    options = request.options
    if options.overwrite and options.skip_existing:
        cause = "an existing output is either replaced or left"
        raise UsageError(cause, "choose {--overwrite} or {--skip-existing}, not both")
    if "" in (options.output, options.residual):
        raise UsageError("an output's name is empty")
    inputs = find_inputs(request.arguments, options, request.tag, unread)
    jobs = [_job(item, request) for item in inputs]
    jobs = list(
        {(os.path.abspath(job.input), os.path.abspath(job.output)): job for job in jobs}.values()
    )
    jobs = _kept_apart(jobs, options)
    if options.output is None:  # a shell pattern also matches an earlier run's results
        results = {os.path.abspath(job.output) for job in jobs if job.output != STANDARD_STREAM}
        jobs = [job for job in jobs if os.path.abspath(job.input) not in results]
    _refuse_clashes(jobs)
    return jobs


def is_skipped(job: Job, options: FileOptions) -> bool:
    """Tells a job that an earlier run has done, and raises for one that cannot be done."""
    if job.problem:
        raise job.problem
    if job.input != STANDARD_STREAM and not os.path.exists(job.input):
        raise FileNotFoundError(errno.ENOENT, "No such file or folder; check the name", job.input)
    if options.skip_existing:
        return is_taken(job.output)
    for path in filter(None, (job.output, job.residual)):
        if is_taken(path) and not options.overwrite:
            error = exists_error(path)
            raise NlmError(error.cause, error.advice + ", or {--skip-existing:True}")
    return False


def in_shard(key: str, shard: tuple[int, int] | None) -> bool:
    """Decides by name alone, so that adding files moves none. Shards 0 and N are the same one."""
    return shard is None or zlib.crc32(os.fsencode(key)) % shard[1] == shard[0] % shard[1]

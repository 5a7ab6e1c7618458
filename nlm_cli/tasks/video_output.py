"""Decides in which format, and how exactly, a video is written."""

from nlm_cli.batch.options import FileOptions
from nlm_cli.batch.plan import Job
from nlm_cli.core.errors import NlmError
from nlm_cli.engine.settings import Settings
from nlm_cli.io import formats
from nlm_cli.io.formats.video.record import Encoding
from nlm_cli.io.storage.atomic import is_stream


def _format(job: Job, own: str) -> str:
    named = None if is_stream(job.output) else formats.by_name(job.output)
    wanted = job.format or formats.video_by_name(job.output) or (named and named.name)
    if not wanted:
        return own if own in formats.WRITABLE_VIDEOS else formats.ANY_VIDEO
    if wanted not in formats.WRITABLE_VIDEOS:
        advice = f"give {{--output}} a name in {formats.VIDEO_SUFFIXES}"
        raise NlmError(f"a video cannot be written as {wanted}", advice)
    return wanted


def _changes_nothing(settings: Settings) -> bool:
    sigma = settings.noise.sigma
    is_idle = settings.strength == settings.chroma_strength == 0
    is_unfiltered = is_idle or (sigma is not None and sigma.amount == 0)
    return is_unfiltered and settings.content.stripes == "keep"


def encoding_for(job: Job, own: str, options: FileOptions, settings: Settings) -> Encoding:
    if options.lossless and options.quality:
        cause = "a video is either exact or of a chosen quality"
        raise NlmError(cause, "choose {--lossless:True} or {--quality}, not both")
    format, is_unchanged = _format(job, own), _changes_nothing(settings) and not options.quality
    # Phones give the suffix of MP4 to its siblings too, and that asks for no conversion.
    is_converted = format not in (own, formats.video_by_name(job.input))
    lossless = options.lossless or is_unchanged
    return Encoding(format, own, options.quality, lossless, is_unchanged, is_converted)

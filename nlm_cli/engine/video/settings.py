"""Makes the settings for a video, and for each of its parts."""

from dataclasses import replace

import numpy as np

from nlm_cli.core.errors import NlmError, UsageError
from nlm_cli.core.notes import Note
from nlm_cli.core.options import Options
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.settings import Settings, make_settings
from nlm_cli.engine.video.parts import CHROMA, Part
from nlm_cli.noise.known import NoiseSettings


def refuse_on_video(given: dict[str, object]) -> None:
    for option in filter(given.get, given):
        raise NlmError("it is a video", f"{option} does not work on video; leave it out")


def video_settings(options: Options) -> Settings:
    """Video follows motion unless it is told not to, or the method or the profile cannot."""
    refuse_on_video({"{--volume}": options.volume, "{--bands}": options.bands})
    try:
        temporal = options.temporal is not False
        settings = make_settings(replace(options, temporal=temporal), is_video=True)
    except UsageError as error:
        settings = make_settings(options)
        note = Note("method_changed", f"denoised frame by frame: {error.cause.partition(';')[0]}")
        settings = replace(settings, notes=(note, *settings.notes))
    refuse_on_video(
        {
            "{--no-data}": settings.content.no_data is not None,
            "{--mosaic:bayer}": options.mosaic == "bayer",
            "{--alpha-is-data}": options.alpha_is_data,
        }
    )
    return settings


def _for_chroma(settings: Settings, layout: FrameLayout) -> Settings:
    noise, content, (down, across) = settings.noise, settings.content, layout.steps or (1, 1)
    if noise.model or noise.kind not in ("auto", "gaussian", "camera"):
        noise = NoiseSettings()  # Those go by brightness, which chroma is not.
    if noise.sigma_map is not None:
        noise = replace(noise, sigma_map=noise.sigma_map[..., ::down, ::across])
    if (mask := content.mask) is not None:
        # A sample that also colours a pixel outside the mask must stay.
        mask = np.logical_and.reduceat(mask, range(0, layout.height, down), axis=1)
        mask = np.logical_and.reduceat(mask, range(0, layout.width, across), axis=2)
    mode = "joint" if content.channel_mode == "auto" else content.channel_mode
    content = replace(content, mask=mask, channel_mode=mode)
    return replace(
        settings, noise=noise, content=content, strength=settings.chroma_strength, grain=0.0
    )


def for_part(settings: Settings, layout: FrameLayout, part: Part) -> Settings:
    size = layout.height, layout.width
    for name, array in ("mask", settings.content.mask), ("sigma map", settings.noise.sigma_map):
        if array is not None and array.shape not in (size, (1, *size)):
            raise NlmError(f"the {name} must be one picture of {size[1]}x{size[0]}, like a frame")
    if part.planes == CHROMA:
        settings = _for_chroma(settings, layout)
    mask, deviations = settings.content.mask, settings.noise.sigma_map
    content = replace(
        settings.content, mask=None if mask is None else mask[:, part.rows], mosaic="none"
    )
    settings = settings.with_noise(
        sigma_map=None if deviations is None else deviations[..., part.rows, :]
    )
    return replace(settings, content=content, chroma_strength=settings.strength)

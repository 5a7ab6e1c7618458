"""Denoises arrays, and estimates their noise."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from nlm_cli.api.keywords import keywords_of, options_of
from nlm_cli.api.models import NoiseModel
from nlm_cli.api.reporting import rising, warn_of
from nlm_cli.core.errors import UsageError
from nlm_cli.core.machine import thread_count
from nlm_cli.core.options import Options, PathName
from nlm_cli.engine.analyse.analysis import Analysis, analyse
from nlm_cli.engine.analyse.summary import summed_up
from nlm_cli.engine.analyse.whole_noise import TOO_FLAT, whole_noise, with_each_frame
from nlm_cli.engine.render.regions import render_all
from nlm_cli.engine.settings import make_settings
from nlm_cli.io.stacks.arrays import Arranged, ChannelAxis
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.noise import model as inner

KEYWORDS = keywords_of(Options)
SAYING_HOW_MUCH = "sigma", "gain", "sigma_map", "noise_model"


def _analysed(
    image: ArrayLike, axes: str | None, channel_axis: ChannelAxis, keywords: Mapping[str, Any]
) -> tuple[Arranged, Analysis]:
    if isinstance(image, str | os.PathLike):
        raise UsageError("the image must be an array; for a file, use denoise_file")
    options, arranged = options_of(Options, keywords), Arranged(image, axes, channel_axis)
    mask, deviations = arranged.planes_of(options.mask), arranged.planes_of(options.sigma_map)
    settings = make_settings(replace(options, mask=mask, sigma_map=deviations))
    dtype = None if options.dtype is None else np.dtype(options.dtype)
    return arranged, analyse(arranged.stack(), settings, dtype, thread_count(options.threads))


def denoise(
    image: ArrayLike,
    sigma: float | str | None = None,
    *,
    method: str | None = None,
    profile: PathName = "balanced",
    strength: float | None = None,
    data_range: float | None = None,
    channel_axis: ChannelAxis = "auto",
    axes: str | None = None,
    dtype: DTypeLike | None = None,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
    chroma_strength: float | None = None,
    grain: float | None = None,
    volume: bool = False,
    temporal: bool = False,
    bands: bool = False,
    slice_spacing: float = 1.0,
    no_data: float | None = None,
    mask: ArrayLike | None = None,
    hot_pixels: str = "keep",
    stripes: str = "keep",
    mosaic: str = "auto",
    channel_mode: str = "auto",
    alpha_is_data: bool = False,
    seed: int = 0,
    noise: str = "auto",
    gain: float | None = None,
    read_noise: float | None = None,
    black_level: float | None = None,
    sigma_map: ArrayLike | None = None,
    noise_model: NoiseModel | PathName | None = None,
    **parameters: Any,
) -> NDArray[Any]:
    """Returns a denoised copy of an image, just as `nlm denoise` would write it.

    Args:
        image: A picture or a stack of integers or floats. It is never modified. A masked array's
            masked samples stay and affect no others. An xarray's axes are known by their names.
        sigma: The deviation of white noise in the image's units, or a share of its range such as
            "8%". By default the noise is estimated, which suits real noise far better.
        method: The filter: "ridge", "gnlm", "nlm", "inlm" or "ordering". By default the profile's.
        profile: "fast", "balanced", "best", "paper", "buades2005", or a YAML file's name.
        strength: Scales the noise's deviation. By default it is the profile's, or 1.
        data_range: White minus black. By default it is inferred from the type and the values.
        channel_axis: The axis of the channels, or None. "auto" takes the last of three or more
            axes, if it is at most 4 long. Three channels are RGB, and four are RGBA if the last is
            mostly opaque. Further leading axes make a stack.
        axes: One letter for each axis, such as "zcyx", in place of `channel_axis`: t, z, c, y, x,
            s for the channels of RGB, and q for any other axis. Channels along c are denoised each
            by itself, like a hyperstack's pages, unless c comes last or the image is one picture
            of up to four channels.
        dtype: The result's type; by default the image's. Floats keep the image's units, unrounded
            and unclipped, but alpha goes from 0 to 1. Another integer type gets the data range as
            its own.
        threads: How many to use. By default OMP_NUM_THREADS, or all cores.
        progress: Is called with the share done, from 0 to 1. Whatever it raises stops the work.
        chroma_strength: The strength for colour noise alone. By default the profile's, or
            `strength`.
        grain: The share, from 0 to 1, of the removed brightness noise to put back. By default
            the profile's, or 0.
        volume: Filters in 3-D along z, or else along the last leading axis.
        temporal: Uses the frames around each and follows motion, along t or the last leading axis.
        bands: Filters a cube's bands, or a scan's echoes or directions, as one. They are the
            channels, or else lie along c or the first leading axis. It joins with `volume`.
        slice_spacing: A voxel's depth over its width, for `volume`.
        no_data: Samples of this value stay, and affect no others. NaN always does.
        mask: Pixels where it is zero stay, and affect no others. It has the image's shape without
            channels, or that of one plane.
        hot_pixels: "keep" or "remove" hot and dead pixels, and salt and pepper.
        stripes: "keep" or "remove" the offsets of whole rows and columns, and with `temporal` a
            pattern that stays in place while the scene moves.
        mosaic: Whether one channel holds a colour filter array: "auto", "bayer" or "none".
        channel_mode: Whether channels are colours of one scene ("joint") or measurements of their
            own ("separate"). "auto" decides by the picture.
        alpha_is_data: Denoises a fourth channel even if it looks like alpha.
        seed: For the methods that use random numbers.
        noise: Its kind: "auto", "gaussian", "poisson", "multiplicative", "rician" or "camera".
        gain: For Poisson noise, the image's units for each photon.
        read_noise: With `gain`, the added Gaussian deviation in the image's units.
        black_level: With `gain`, the value for no light.
        sigma_map: Each pixel's deviation, shaped like `mask`.
        noise_model: A model from `estimate_noise`, or the name of a saved one.
        **parameters: The method's own, such as `window=11`. They beat the profile's.

    Returns:
        A NumPy array of the image's shape. A masked array comes back masked.

    Raises:
        ValueError: An argument is wrong, or does not fit the image.

    Warns:
        NlmWarning: The result may not be what you want, as when sigma seems to be in other units.
    """
    keywords = {key: value for key, value in locals().items() if key in KEYWORDS}
    report = rising(progress)
    arranged, analysis = _analysed(image, axes, channel_axis, keywords | parameters)
    result = render_all(analysis, Runtime(analysis.threads, report))
    warn_of(summed_up(analysis, subject="the image").notes)
    return arranged.restored(result)


def estimate_noise(
    image: ArrayLike,
    *,
    channel_axis: ChannelAxis = "auto",
    axes: str | None = None,
    **options: Any,
) -> NoiseModel:
    """Returns the noise that `denoise` sees in an image, to look at, save or use again.

    `denoise(image, noise_model=estimate_noise(image))` equals `denoise(image)`, bit for bit. The
    model also serves other images from the same instrument and settings.

    Args:
        image: A picture or a stack, as for `denoise`.
        channel_axis: Where the channels are, as for `denoise`.
        axes: The axes' names, as for `denoise`.
        **options: Those of `denoise`, but for `progress` and the ones that say how much noise
            there is. The estimate depends on `noise`, `data_range`, `volume`, `temporal`,
            `bands`, `no_data`, `mask`, `stripes`, `mosaic`, `channel_mode` and `alpha_is_data`.
            Give `denoise` the same, but for `noise`.

    Raises:
        ValueError: An argument is wrong, or does not fit the image.

    Warns:
        NlmWarning: The estimate is in doubt, or the image is too small or flat for one. The
            model's sigma is then 0.
    """
    for key in SAYING_HOW_MUCH:
        if options.get(key) is not None:
            raise UsageError(
                f"{key} says how much noise there is, which is to be estimated; leave it out"
            )
    analysis = _analysed(image, axes, channel_axis, options)[1]
    if (found := whole_noise(analysis)) is None:
        warn_of([TOO_FLAT])
    warn_of([found.doubt] if found and found.doubt else [])
    return NoiseModel(
        with_each_frame(found.model if found else inner.NoiseModel.white(0), analysis)
    )


def estimate_sigma(image: ArrayLike, *, channel_axis: ChannelAxis = "auto") -> float:
    """Returns the noise's typical deviation in the image's units, or 0 if it is too flat to tell.

    One number describes only white noise. To give an estimate to `denoise`, use `estimate_noise`.

    Args:
        image: A picture or a stack, as for `denoise`.
        channel_axis: Where the channels are, as for `denoise`.
    """
    found = whole_noise(_analysed(image, None, channel_axis, {})[1])
    return float(found.model.sigma) if found else 0.0

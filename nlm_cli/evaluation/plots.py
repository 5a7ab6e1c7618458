"""Figures, drawn by Matplotlib without a screen."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from nlm_cli.core.errors import import_extra
from nlm_cli.core.source import Array
from nlm_cli.engine.render.deviations import OVERVIEW_SIDE
from nlm_cli.evaluation.scores import Scores
from nlm_cli.noise.model import NoiseModel

FIGURE_FORMATS = ("png", "svg", "pdf")


def new_figure(width: float = 7, height: float = 4) -> Any:
    module = import_extra("matplotlib.figure", "plot", "drawing a plot")
    return module.Figure(figsize=(width, height), dpi=110, layout="constrained")


def rendered(figure: Any, format: str) -> bytes:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=format)
    return buffer.getvalue()


def psnr_against_sigma(means: Sequence[Scores]) -> Any:
    figure = new_figure()
    axes = figure.subplots()
    key = next(
        (key for key in ("sigma", "peak") if all(row[key] is not None for row in means)), "level"
    )
    for method in dict.fromkeys(row["method"] for row in means):
        points = sorted(
            (row[key], row["psnr"]) for row in means if row["method"] == method and row["psnr"]
        )
        axes.plot([x for x, _ in points], [y for _, y in points], marker="o", label=method)
    axes.set(
        xlabel={"peak": "peak photons", "level": "noise"}.get(key, key), ylabel="mean PSNR (dB)"
    )
    axes.legend()
    return figure


def thinned(deviations: Array) -> Array:
    """Gives a frame's deviations at a size that suits a figure."""
    every = -(-max(deviations.shape) // OVERVIEW_SIDE)
    return deviations[::every, ::every].copy()


def noise_figure(whole: NoiseModel, black: float, white: float, deviations: Array) -> Any:
    figure = new_figure(14, 4)
    by_brightness, by_scale, by_place = figure.subplots(1, 3)
    top = float(np.quantile(deviations, 0.999)) or 1.0
    figure.colorbar(by_place.imshow(deviations, vmin=0, vmax=top), label="deviation")
    by_place.set(xlabel="place", xticks=[], yticks=[])
    values = np.linspace(black, white, 200)
    names = ("brightness", "red-blue", "green-magenta") if whole.opponent else None
    for channel in range(whole.channels):
        label = names[channel] if names else f"channel {channel + 1}"
        model = whole.of_channel(channel)
        octaves = [scale[0] for scale in model.scales] or [model.sigma]
        if model.kind == "poisson":
            curve = np.sqrt(model.gain[0] * np.maximum(values - model.origin[0], 0))
        elif model.kind == "multiplicative":
            curve = model.gain[0] * np.abs(values - model.origin[0])
        else:
            curve = octaves[0] * np.interp(values, model.brightness or [0], model.factor or [1])
        by_brightness.plot(values, curve, label=label)
        levels = (
            np.array(octaves) * 2.0 ** np.arange(len(octaves)) if len(octaves) > 1 else octaves * 5
        )
        by_scale.plot([f"{2**n}" for n in range(len(levels))], levels, marker="o")
    by_brightness.set(xlabel="brightness", ylabel="deviation at the finest scale", ylim=(0, None))
    by_scale.set(xlabel="scale (pixels)", ylabel="equivalent white sigma", ylim=(0, None))
    for axes in (by_brightness, by_scale):
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    by_brightness.legend()
    figure.suptitle(whole.summary(), wrap=True)
    return figure

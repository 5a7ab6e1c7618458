"""Sums up what was found in several runs, for the user."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from nlm_cli.core.notes import Note
from nlm_cli.engine.settings import Settings
from nlm_cli.noise.estimate.choice import TOO_LITTLE, Estimate
from nlm_cli.noise.model import NoiseModel

NOTABLY_MORE = 1.02  # a ratio of sigmas


class Findings(NamedTuple):
    model: NoiseModel | None  # the median run's
    notes: list[Note]
    sigma_range: tuple[float, float] | None = None  # over the pages or bands


def findings_of(
    estimates: Sequence[Estimate],
    notes: list[Note],
    settings: Settings,
    subject: str,
    part: str = "",
) -> Findings:
    """Adds to `notes` what the estimates call for.

    `subject` is how they name the image, and `part` is which of a video's planes it is.
    """
    pieces = "bands" if settings.bands else "frames" if settings.temporal or part else "pages"
    found = sorted((each.model.sigma, n) for n, each in enumerate(estimates) if each.model)
    middle = estimates[found[(len(found) - 1) // 2][1]] if found else Estimate(None)
    if doubts := [each.doubt for each in estimates if each.doubt]:
        doubt = middle.doubt or doubts[0]
        pages = f" (in {len(doubts)} of its {len(estimates)} parts)" if len(estimates) > 1 else ""
        notes = [*notes, replace(doubt, text=(f"{part}: " if part else "") + doubt.text + pages)]
    if untouched := sum(each.model is None for each in estimates):
        which = f"{untouched} of its pages are" if found else f"{subject} is"
        fate = "passed through unchanged" if settings.content.stripes == "keep" else "not denoised"
        text = f"{which} {TOO_LITTLE}, and {fate}"
        notes = [*notes, Note("too_flat", text, "give {--sigma}")]
    ends = (found[0][0], found[-1][0]) if found else None
    if middle.model and ends and ends[1] and settings.noise.is_estimated:
        where = f" in {part}:" if part else ""
        text = f"estimated{where} {middle.model.summary()}"
        if ends[1] > NOTABLY_MORE * ends[0]:
            text += f"; its {pieces} range from {ends[0]:.3g} to {ends[1]:.3g}"
        notes = [*notes, Note("estimated", text)]
    return Findings(middle.model, notes, ends)

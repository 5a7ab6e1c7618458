"""Finds the places in a video that speak for it, and reads all that their results depend on."""

from nlm_cli.engine.video.reach import USUAL_REACH, reach_among
from nlm_cli.engine.video.scenes import is_black, is_near_cut
from nlm_cli.io.formats.video.clips import Clip, Excerpt, excerpt

TRIES = 0.5, 0.6, 0.4, 0.75, 0.25, 0.9, 0.1  # shares of the clip


def _widened(clip: Clip, time: float, found: Excerpt, beside: int = 0) -> Excerpt:
    reach = USUAL_REACH
    while (needed := reach_among(found.planes)) > reach:
        reach, found = needed, excerpt(clip, time, needed + beside)
    return found


def excerpt_at(clip: Clip, time: float, beside: int = 0) -> Excerpt:
    """It serves the frame at this time, and so many `beside` it on each side."""
    return _widened(clip, time, excerpt(clip, time, USUAL_REACH + beside), beside)


def typical_excerpt(clip: Clip) -> Excerpt:
    """Takes the middle, or a place near it where the frame is neither black nor beside a cut."""
    peak, faults = clip.video.frame_layout.peak, dict[float, tuple[bool, bool]]()
    for time in map(clip.time_at, TRIES):
        found = excerpt(clip, time, USUAL_REACH)
        planes, chosen = found.planes, found.chosen
        faults[time] = is_black(planes[chosen], peak), is_near_cut(planes, chosen, peak)
        if not any(faults[time]):
            return _widened(clip, time, found)
    return excerpt_at(clip, min(faults, key=faults.__getitem__))

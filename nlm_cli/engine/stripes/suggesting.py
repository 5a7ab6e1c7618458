"""Looks for stripes in the excerpt that is read anyway, so that a note can suggest the option."""

import numpy as np

from nlm_cli.core.notes import Note
from nlm_cli.core.source import spread
from nlm_cli.engine.analyse.traits import Excerpt, Traits
from nlm_cli.engine.stripes.view import rounding_variance
from nlm_cli.noise.stripes.noticing import is_striped, may_be_striped

STRIPES_SEEN = Note("stripes", "its rows or columns have offsets", "try {--stripes:remove}")
LINES = 640  # About so many are looked at, in each direction.


def shows_stripes(excerpt: Excerpt, traits: Traits) -> bool:
    channel, period = len(excerpt.planes) // 2, 2 if traits.mosaic else 1
    for axes in (0, 1, 2), (0, 2, 1):
        pieces = excerpt.planes[channel].transpose(axes)
        depth, _, width = pieces.shape
        starts = spread(depth, 1, max(period * LINES // width, 1))
        left = max(width - period * LINES, 0) // 2
        chosen = np.s_[starts[0] :: depth // len(starts), :, left : width - left]
        if may_be_striped(pieces[chosen], period):
            plane = np.hstack(list(pieces[chosen]))
            if excerpt.holes is not None:
                plane[np.hstack(list(excerpt.holes[channel].transpose(axes)[chosen]))] = np.nan
            plane[(plane == 0) | (plane == 255)] = np.nan  # They are probably clipped.
            if is_striped(plane, period, rounding_variance(excerpt.source, excerpt.levels)):
                return True
    return False

"""Turns simulated takes into what the filter and the estimate are fitted on."""

import numpy as np

from nlm_cli.kernels import stacks
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.kernels.stacks import BAND_SIZES, block_changes
from nlm_cli.motion.aligning import Moment, Steps, Track, nearest, stack_of, tracks_from
from nlm_cli.noise.footage.features import TILE, by_tile, features_of, tiles_of
from nlm_cli.noise.synthesis.camera import between
from photographs import FOLDS, pictures_of
from textures import Rng
from video import recording, shots
from video.recording import Clip, Take

SIDE, FRAMES, NEIGHBOURS = 192, 9, 6
CROP = 64  # The estimate sees all of a frame, and the filter only this much of each plane.
STEPS = (1, 1), (2, 2), (2, 2)
TILES = tiles_of((SIDE, SIDE))
MIDDLE = 128  # Values are stored less this, as 16-bit floats are finest near zero.
BLIND_TAKES = 3  # of each shot, beside one with known white noise
Sample = dict[str, np.ndarray]


def _planes(clip: Clip, frame: int) -> list[Planes]:
    return [np.ascontiguousarray(plane, np.float32) for part in clip for plane in part[frame]]


def _stacks(clip: Clip, frame: int, tracks: list[Track]) -> list[Planes]:
    others = [_planes(clip, frame + track.offset) for track in tracks]
    return [
        stack_of(own, [other[n] for other in others], tracks, STEPS[n])
        for n, own in enumerate(_planes(clip, frame))
    ]


def _energies(errors: Planes, steps: Steps) -> Planes:
    """Gives each tile's variances by band: of all the error, and of what is new in each frame."""
    sums = by_tile(block_changes(errors), steps, TILES) / BAND_SIZES[:, None, None]
    return np.stack([sums[stacks.OWN], sums[stacks.TO_EACH].mean(axis=0) / 2])


def _tracks(rng: Rng, clip: Clip, frame: int) -> list[Track]:
    count = NEIGHBOURS if rng.random() < 0.95 else int(rng.integers(4))
    moments = [Moment.of(_planes(clip, n)) for n in range(FRAMES)]
    for offset in nearest(frame, FRAMES, count):
        direction = int(np.sign(offset))
        moments[frame + offset - direction].link(moments[frame + offset], direction)
    return tracks_from(moments, frame, count, thorough=rng.random() < 0.6)


def _of_plane(rng: Rng, stack: Planes, truth: Planes, added: Planes, steps: Steps) -> Sample:
    """`added` is the noise that the frame had before it was encoded."""
    # What a codec loses of the picture is an error too, but none that a filter can take out.
    noise = np.minimum(_energies(stack - truth, steps), _energies(added[None], steps)[:1])
    top, left = corner = TILE * rng.integers((len(added) - CROP) // TILE + 1, size=2)
    crop = np.s_[..., top : top + CROP, left : left + CROP]
    padded = stack[np.arange(1 + NEIGHBOURS) % len(stack)] - MIDDLE
    wanted = truth[0] if added.any() else stack[0]  # Clean footage is to be left as it is.
    return {
        "features": features_of(stack, steps, TILES),
        "noise": np.log(noise + 1e-3),
        "corner": corner,
        "stack": padded[crop],
        "truth": wanted[crop] - MIDDLE,
        "coarse": halve(halve(padded)),
    }


def _sample(rng: Rng, take: Take, stored: Clip, sigmas: tuple[float, float]) -> Sample:
    frame = int(rng.integers(FRAMES) if rng.random() < 0.4 else rng.integers(3, FRAMES - 3))
    tracks = _tracks(rng, stored, frame)
    seen, truth = _stacks(stored, frame, tracks), _stacks(take.truth, frame, tracks)
    added = map(np.subtract, _planes(take.noisy, frame), _planes(take.truth, frame))
    planes = [_of_plane(rng, *each) for each in zip(seen, truth, added, STEPS, strict=True)]
    lists = {name: [plane[name] for plane in planes] for name in planes[0]}
    coarse, missing = lists.pop("coarse"), [0] * (NEIGHBOURS - len(tracks))
    lists |= {"coarse_luma": coarse[:1], "coarse_chroma": coarse[1:]}
    lists |= {"distances": [abs(track.offset) for track in tracks] + missing}
    lists |= {"sigmas": [*sigmas, sigmas[1]]}
    return {name: np.array(values, np.float16) for name, values in lists.items()}


def samples_of(seed: int, number: int) -> list[Sample]:
    """A sample's sigmas are 0 unless its noise is white and known."""
    rng = np.random.default_rng([seed, number])
    photos = [photo for fold in range(FOLDS) for photo in pictures_of("photos", fold)]
    shot, found = shots.shot(rng, photos, FRAMES, SIDE), []
    for kind in rng.choice(len(recording.SHARES), BLIND_TAKES, p=list(recording.SHARES.values())):
        take = list(recording.SHARES)[kind](rng, shot, rng.random() < 0.25)
        if take.noisy is not take.truth and rng.random() < 0.12:
            take = recording.with_overlay(rng, take)
        stored = take.noisy.rounded()
        stored = recording.coded(rng, stored) if rng.random() < 0.82 else stored
        found.append(_sample(rng, take, stored, (0, 0)))
    sigmas = between(rng, 4, 50), between(rng, 3, 40)
    take = recording.with_white_noise(rng, Clip.of(shot, rng.random() < 0.5), sigmas)
    return [*found, _sample(rng, take, take.noisy, sigmas)]

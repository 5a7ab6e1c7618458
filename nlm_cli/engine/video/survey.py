"""Measures a video's noise in a few stretches of frames, as a whole run does, without filtering."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlm_cli.core.frame import Frame
from nlm_cli.core.source import Array
from nlm_cli.core.stack import Stack
from nlm_cli.core.video import FrameLayout
from nlm_cli.engine.analyse.analysis import analyse
from nlm_cli.engine.analyse.runs import examine
from nlm_cli.engine.analyse.whole_noise import WholeNoise
from nlm_cli.engine.render.deviations import deviations
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.video.aligned import AlignedStream
from nlm_cli.engine.video.denoiser import VideoDenoiser
from nlm_cli.engine.video.one_frame import cut_out, sources_of
from nlm_cli.engine.video.stacked import StackStream
from nlm_cli.kernels.runtime import Runtime
from nlm_cli.motion.repeats import Samples
from nlm_cli.noise.footage.laws import total_variance


class Survey:
    """Of two fields, the first speaks for both. `settings` come from `video_settings`."""

    def __init__(self, settings: Settings, layout: FrameLayout, runtime: Runtime) -> None:
        self.layout, self.denoiser = layout, VideoDenoiser(settings, layout, runtime)
        self.streams = [each for each in self.denoiser.streams if not each[0].rows.start]

    def add(self, frames: Sequence[Samples], measured: range) -> None:
        """Counts in some of the frames, for which the others are neighbours."""
        for part, own in self.streams:
            if isinstance(own, AlignedStream):
                list(own.aligned(cut_out(part, frames), own.noise_of, measured))
            else:
                stream = own.stream
                source, levels = stream.look(sources_of(own, part, frames))
                run = examine(source, levels, stream.settings, stream.runtime.threads)
                stream.estimates.append(run.estimate)

    def noises(self) -> list[WholeNoise | None]:
        """Gives luma's, and then chroma's unless the video is grey."""
        found = list[WholeNoise | None]()
        for _, own in self.streams:
            levels = own.stream.levels if isinstance(own, StackStream) else own.levels
            assert levels is not None
            for model, notes, _ in own.findings():
                doubt = next((note for note in notes if note.severity != "info"), None)
                found.append(WholeNoise(model.law(), levels, doubt) if model else None)
        return found

    def deviations(self, frames: Sequence[Samples], chosen: int) -> Array:
        """Gives the deviation of each pixel of one frame's luma, in the samples' units."""
        part, own = self.streams[0]
        if isinstance(own, AlignedStream):
            only = range(chosen, chosen + 1)
            [(luma, *_)] = own.aligned(cut_out(part, frames), own.noise_of, only)
            by_tile = np.sqrt(total_variance(luma.variances.sum(axis=0)))
            by_tile /= own.colours.gain * own.colours.noise_share
            found = by_tile.repeat(luma.tile[0], axis=0).repeat(luma.tile[1], axis=1)
        else:
            [source] = sources_of(own, part, [frames[chosen]])
            settings = replace(own.stream.settings, temporal=False)
            found = deviations(analyse(Stack([Frame(source)]), settings), 0)
        whole = found.repeat(len(self.layout.fields), axis=0)
        return whole[: self.layout.height, : self.layout.width].astype(np.float32)

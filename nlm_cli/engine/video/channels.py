"""Holds what is known of luma's or chroma's noise, and filters a plane by it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nlm_cli.core.source import Array
from nlm_cli.engine.analyse.findings import Findings, findings_of
from nlm_cli.engine.settings import Settings
from nlm_cli.engine.streaming import Stream
from nlm_cli.engine.video.colours import Colours
from nlm_cli.engine.video.stacked import StackStream
from nlm_cli.kernels.motion import cell_means
from nlm_cli.kernels.runtime import Planes, Runtime
from nlm_cli.kernels.stacks import BandNoise
from nlm_cli.motion.aligning import Steps
from nlm_cli.motion.merging import VARIANCE_LIMITS, Effort, merged, white_noise
from nlm_cli.motion.repeats import Samples
from nlm_cli.noise.estimate.choice import Estimate
from nlm_cli.noise.estimate.doubt import HARDLY_ANY
from nlm_cli.noise.footage.laws import Census, bands_from
from nlm_cli.noise.model import NoiseModel

MARGIN = np.float32(1.1)  # on a measured variance; too little leaves specks in clipped shadows
FAINT_SIGMA = 0.4  # on the 0-255 scale; removing less changes few samples of 8 bits


@dataclass
class Channel:
    name: str  # luma, or chroma for both of its planes
    settings: Settings
    steps: Steps
    colours: Colours
    given: NoiseModel | None = None  # in the samples' units
    census: Census = field(default_factory=Census)

    @cached_property
    def white(self) -> BandNoise | None:
        """Gives the noise that a sigma or a sigma map says."""
        if self.given is None or self.settings.noise.model is not None:
            return None
        deviations = self.settings.noise.sigma_map
        deviations = np.full((1, 1), self.given.sigma) if deviations is None else deviations
        deviations = deviations.reshape(deviations.shape[-2:]).astype(float)
        deviations *= self.colours.gain * self.colours.noise_share
        return white_noise(cell_means(np.square(deviations.clip(0, 1e9))))

    @cached_property
    def inside(self) -> Array | None:
        """Marks the samples that may change, unless all may."""
        mask, deviations = self.settings.content.mask, self.settings.noise.sigma_map
        parts = [each != 0 for each in (mask, deviations) if each is not None]
        return np.all([each.reshape(each.shape[-2:]) for each in parts], axis=0) if parts else None

    def noise(self, measured: BandNoise, brightness: Planes) -> BandNoise:
        """A saved law takes from the measurement only how much of the noise lasts."""
        total = measured.variances.sum(axis=0)
        if self.given is None:
            self.census.add(total, brightness)
            return measured._replace(variances=MARGIN * measured.variances)
        if self.given.sigma == 0:
            return white_noise(np.zeros((1, 1)))
        law = self.given.in_units(self.colours.gain, 0).scaled(self.colours.noise_share)
        return measured._replace(variances=measured.variances * bands_from(law, brightness) / total)

    @property
    def is_idle(self) -> bool:
        return self.settings.strength == 0 or (self.given is not None and self.given.sigma == 0)

    def cleaned(
        self, stack: Planes, distances: list[int], noise: BandNoise, effort: Effort
    ) -> Planes:
        if self.is_idle:
            return stack[0]
        variances = (noise.variances * np.float32(self.settings.strength**2)).clip(*VARIANCE_LIMITS)
        noise = noise._replace(variances=variances)
        return merged(stack, distances, noise, self.name == "chroma", effort)

    def alone(self, planes: Samples) -> Samples:
        """Denoises one frame's planes as a run without motion would."""
        method = self.settings.profile.method
        settings = replace(self.settings, method=method, temporal=False, parameters={})
        stream = StackStream(Stream(settings, Runtime()), self.name, self.colours.layout)
        return next(stream.denoised([planes]))

    def within_bounds(self, result: Array, samples: Array) -> Array:
        return result if self.inside is None else np.where(self.inside, result, samples)

    def findings(self) -> Findings:
        model, doubt, colours = self.given, None, self.colours
        if model is None and (law := self.census.law()):
            model = law.scaled(1 / colours.noise_share).in_units(1 / colours.gain, 0)
            model = replace(model, dtype=colours.dtype)
            doubt = HARDLY_ANY if self.name == "luma" and law.sigma < FAINT_SIGMA else None
        subject = f"its {self.name}"
        return findings_of([Estimate(model, doubt)], [], self.settings, subject, self.name)

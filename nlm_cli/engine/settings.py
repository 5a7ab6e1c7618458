"""Turns options into settings: checks them before any work, and fills in the profile's values."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from typing import Any

from nlm_cli import methods
from nlm_cli.core.errors import UsageError
from nlm_cli.core.notes import Note
from nlm_cli.core.options import Options
from nlm_cli.core.parameters import POSITIVE, Spec, Value, check_values, optional, specs_of
from nlm_cli.engine.content import Content, make_content
from nlm_cli.noise.known import NoiseSettings, noise_settings
from nlm_cli.profiles import PRESETS, TEMPORAL, Profile, load_profile

SEED = Spec("", int, high=2**32 - 1)
FOR_SEQUENCES = "ridge"  # where a profile's own method cannot follow motion
FOR_BANDS = "lpca"  # unless another is chosen, or the profile has no rows for it
DEPTHS = {"patch_depth", "window_depth", "refine_depth"}


@dataclass(frozen=True)
class Settings:
    profile: Profile
    method: str
    parameters: Mapping[str, Value]
    noise: NoiseSettings
    content: Content
    strength: float
    chroma_strength: float
    grain: float
    data_range: float | None
    volume: bool
    temporal: bool
    slice_spacing: float | None  # None: the stack's own.
    seed: int
    notes: tuple[Note, ...]
    bands: bool = False
    without_bands: "Settings | None" = None  # for the frames that have none

    @property
    def joins_slices(self) -> bool:
        return self.volume or self.temporal

    @property
    def is_idle(self) -> bool:
        mends = "remove" in (self.content.hot_pixels, self.content.stripes)
        return self.strength == self.chroma_strength == 0 and not mends

    @property
    def is_as_published(self) -> bool:
        """A paper's method, told of the white noise that it was made for, follows its formula."""
        is_told = self.noise.kind == "gaussian" and not self.noise.is_estimated
        return is_told and methods.get(self.method).is_published

    def after_stripes(self) -> "Settings":
        """Gives those for the work that is left once the stripes are off."""
        if self.content.stripes == "keep":
            return self
        return replace(self, content=replace(self.content, stripes="keep"))

    def for_lone_frames(self) -> "Settings":
        if (alone := self.without_bands) is None:
            return self
        return replace(alone, noise=self.noise, seed=self.seed)

    def with_noise(self, **known: Any) -> "Settings":
        return replace(self, noise=replace(self.noise, **known))


def _declares(method: str, names: Set[str]) -> bool:
    return names <= specs_of(methods.get(method).parameters).keys()


def _usual(profile: Profile, given: Set[str]) -> str:
    """Options are checked before any file is open, so those for video must pass here too."""
    other = profile.video_method
    return other if given and other and _declares(other, given) else profile.method


def _changed_for(given: Set[str], name: str, other: str) -> Note:
    text = f"{other} was used instead of {name}, as it has {' and '.join(sorted(given))}"
    advice = "to keep {name}, add {--method:{name}} and set only its parameters"
    return Note("method_changed", text, advice, {"name": name})


def _for_volumes(profile: Profile, chosen: str | None, given: Set[str]) -> tuple[str, list[Note]]:
    name = chosen or profile.method
    method = methods.get(name)
    other = method.stand_in
    if not method.filters_volumes:
        obstacle = f"{name} does not filter volumes"
    elif method.needs_volume_rows and not profile.has_rows(name, "volume"):
        obstacle = f"profile {profile.name} has no volume rows for {name}"
    else:
        is_for_other = given and _declares(other, given)
        if chosen or not (method.needs_volume_rows and is_for_other):
            return name, []
        return other, [_changed_for(given, name, other)]
    if chosen:
        able = (n for n in methods.NAMES if n != name and methods.get(n).filters_volumes)
        raise UsageError(f"{obstacle}; use {' or '.join(able)}")
    return other, [Note("method_changed", f"{obstacle}, so {other} was used")]


def _for_sequences(profile: Profile, chosen: str | None, given: Set[str], is_video: bool) -> str:
    """Unless a method is chosen, the parameters that are given may tell which is meant."""
    usual = [profile.video_method] if is_video and profile.video_method else []
    names = [chosen] if chosen else [*usual, profile.method, FOR_SEQUENCES, *methods.NAMES]
    names = [each for each in names if methods.get(each).follows_motion]
    if not names:
        able = " or ".join(each for each in methods.NAMES if methods.get(each).follows_motion)
        raise UsageError(f"{chosen} does not follow motion; use {able}, or go frame by frame")
    name = next((n for n in names if _declares(n, given)), names[0])
    if not profile.has_rows(name, TEMPORAL + "grey"):
        raise UsageError(f"profile {profile.name} has no rows for sequences; use balanced")
    return name


def _for_bands(options: Options) -> Settings:
    for name, clashes in {
        "{--temporal}": options.temporal,
        "{--mosaic:bayer}": options.mosaic == "bayer",
        "{--channel-mode:separate}": options.channel_mode == "separate",
    }.items():
        if clashes:
            raise UsageError(
                "bands are filtered together", f"choose {{--bands}} or {name}, not both"
            )
    plain = replace(options, bands=False)
    given = {key for key, value in options.parameters.items() if value is not None}
    has_rows = FOR_BANDS in load_profile(options.profile).tables
    if options.method or not (has_rows and _declares(FOR_BANDS, given)):
        settings = alone = make_settings(plain)
    else:
        settings = make_settings(replace(plain, method=FOR_BANDS))
        alone = make_settings(replace(plain, parameters={}))
    return replace(settings, bands=True, without_bands=alone)


def make_settings(options: Options, is_video: bool = False) -> Settings:
    if options.bands:
        return _for_bands(options)
    noise, content = noise_settings(options), make_content(options)
    profile = load_profile(options.profile)
    given = {key: value for key, value in options.parameters.items() if value is not None}
    name, notes = options.method or _usual(profile, given.keys()), list[Note]()
    if options.volume and options.temporal:
        raise UsageError(
            "a stack is one or the other", "choose {--volume} or {--temporal}, not both"
        )
    if options.volume:
        name, notes = _for_volumes(profile, options.method, given.keys())
    if options.temporal:
        name = _for_sequences(profile, options.method, given.keys(), is_video)
        if is_video and not options.method and profile.video_method not in ("", name):
            notes.append(_changed_for(given.keys(), profile.video_method, name))
    declared = methods.get(name).parameters
    try:
        parameters = check_values(declared, given)
    except UsageError as error:
        raise UsageError(f"{error} (method {name})") from None
    if not (options.volume or options.temporal) and parameters.keys() & DEPTHS:
        advice = "add {--volume:True}, or {--temporal:True}"
        raise UsageError("a patch or window depth is for volumes", advice)
    if content.hot_pixels == "remove" and noise.sigma and not noise.sigma.amount:
        raise UsageError(
            "hot pixels are found by the noise", "to mend only them, use {--strength:0}"
        )
    profile.rows(name)
    if noise.model and noise.model.edited_by != 1:
        times = noise.model.edited_by
        text = f"the noise model's sigma was edited, so all of it is scaled by {times:.3g}"
        notes.append(Note("model_scaled", text))

    def preset(key: str, default: float) -> float:
        value = optional(PRESETS[key], key.replace("_", " "), getattr(options, key))
        return profile.presets.get(key, default) if value is None else value

    strength = preset("strength", 1.0)
    return Settings(
        profile,
        name,
        parameters,
        noise,
        content,
        strength,
        preset("chroma_strength", strength),
        preset("grain", 0.0),
        optional(POSITIVE, "data range", options.data_range),
        options.volume,
        bool(options.temporal),
        optional(POSITIVE, "slice spacing", options.slice_spacing),
        SEED.check("seed", options.seed),
        tuple(notes),
    )

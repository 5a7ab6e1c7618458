"""What a user is told about work that succeeded."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from nlm_cli.core.advice import Spelling, with_advice

# Scripts go by these words, so a code may be added but never changed. See docs/notes.md.
Fact = Literal["estimated", "interlaced"]
Warn = Literal["units", "clipped", "frames_missing"]
OnNoise = Literal[
    "too_flat", "hardly_any_noise", "in_doubt", "backed_off", "model_scaled", "rounding"
]
OnStack = Literal["mosaic", "noisy_alpha", "bilevel", "no_axis", "frames_move", "method_changed"]
OnFile = Literal["not_kept", "not_denoised", "recoded", "incomplete", "no_effect", "not_a_folder"]
OnOptions = Literal["stripes", "bands"]
OnVideo = Literal["retimed"]


@dataclass(frozen=True)
class Note:
    """`text` is final, while `advice` is a template that `facts` fill (see `core.advice`)."""

    code: Fact | Warn | OnNoise | OnStack | OnOptions | OnFile | OnVideo
    text: str
    advice: str = ""
    facts: Mapping[str, object] = field(default_factory=dict, hash=False)

    @property
    def severity(self) -> Literal["info", "notice", "warning"]:
        """Info asks for nothing, a notice may, and after a warning the result is probably wrong."""
        if self.code in get_args(Fact):
            return "info"
        return "warning" if self.code in get_args(Warn) else "notice"

    def after(self, words: str) -> "Note":
        return replace(self, text=words + self.text)

    def worded(self, spelling: Spelling) -> str:
        return with_advice(self.text, self.advice, self.facts, spelling)


def not_kept(what: str) -> Note:
    return Note("not_kept", f"{what} is not kept")

"""Gives packets and frames times that only rise, which every muxer demands."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from nlm_cli.core.notes import Note
from nlm_cli.io.record import Damaged

NUDGE = Fraction(1, 1000)  # seconds; Matroska can tell no closer times apart
MOST_BACK = 1  # second; beyond it, nudging would crush the frames that follow
JUMP_BACK, JUMP_AHEAD = Fraction(1, 10), 10  # seconds; FFmpeg's bounds for a restarted clock


@dataclass
class BroadcastClock:
    """MPEG's clock starts anywhere, and starts anew where recordings were joined."""

    start: Fraction
    jumps: int = 0
    latest: Fraction = Fraction(0)  # the shift of the stream that last met a jump
    shifts: dict[int, Fraction] = field(default_factory=dict)
    expected: dict[int, Fraction] = field(default_factory=dict)

    def set(self, packet: Any) -> None:
        if packet.dts is None:
            return
        index, tick = packet.stream_index, packet.time_base
        time, shift = packet.dts * tick - self.start, self.latest
        if packet.stream.type in ("video", "audio"):  # The others have gaps by nature.
            shift = self.shifts.get(index, self.latest)
            expected = self.expected.get(index, time + shift)
            if not -JUMP_BACK < time + shift - expected < JUMP_AHEAD:
                # A stream follows another over the same jump, so that they stay in step.
                if self.latest == shift or abs(time + self.latest - expected) > MOST_BACK:
                    self.latest, self.jumps = expected - time, self.jumps + 1
                shift = self.latest
            self.shifts[index] = shift
            self.expected[index] = time + shift + (packet.duration or 0) * tick
        ticks = round((shift - self.start) / tick)
        packet.dts += ticks
        if packet.pts is not None:
            packet.pts += ticks

    def notes(self) -> list[Note]:
        text = f"its clock jumps {self.jumps} time(s), and the parts are joined"
        return [Note("retimed", text)] if self.jumps else []


@dataclass
class FrameClock:
    """A frame without a time follows the one before, and one that is not later is nudged."""

    tick: Fraction
    rate: Fraction
    count: int = 0
    nudged: int = 0
    before: int | None = None
    following: Fraction = Fraction(0)

    def place(self, stated: int | None, duration: int) -> tuple[int, int]:
        """Gives the next frame's time and duration, in ticks."""
        self.count += 1
        exact = self.following if stated is None else Fraction(stated)
        time, length = round(exact), duration or 1 / (self.rate * self.tick)
        if self.before is not None and time <= self.before:
            if (self.before - time) * self.tick > MOST_BACK:
                raise Damaged(f"the time of frame {self.count} lies before that of earlier frames")
            time, self.nudged = self.before + math.ceil(NUDGE / self.tick), self.nudged + 1
        self.before, self.following = (
            time,
            (exact if time == round(exact) else time) + Fraction(length),
        )
        return time, max(round(length), 1)

    def notes(self) -> list[Note]:
        text = f"{self.nudged} frame(s) had a repeated or earlier timestamp, and are nudged later"
        return [Note("retimed", text)] if self.nudged else []

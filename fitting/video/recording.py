"""What cameras, tapes and encoders do to a clean shot. A clip is luma and 4:2:0 chroma."""

import io
from typing import NamedTuple

import av
import numpy as np

import textures
from nlm_cli.kernels.planes import halve
from nlm_cli.kernels.runtime import Planes
from nlm_cli.noise.synthesis.camera import Camera, between
from nlm_cli.noise.synthesis.filters import along, bell
from textures import Rng

TO_YUV = np.float32([[0.2126, 0.7152, 0.0722], [-0.1146, -0.3854, 0.5], [0.5, -0.4542, -0.0458]])
GAMMA = 2.2


class Clip(NamedTuple):
    luma: Planes  # (frame, 1, y, x)
    chroma: Planes  # (frame, 2, y / 2, x / 2)

    @classmethod
    def of(cls, shot: Planes, is_full_range: bool) -> "Clip":
        yuv = np.einsum("oc,fcyx->foyx", TO_YUV, shot, optimize=True)
        if is_full_range:
            return cls(yuv[:, :1], halve(yuv[:, 1:]) + 128)
        return cls(yuv[:, :1] * (219 / 255) + 16, halve(yuv[:, 1:]) * (224 / 255) + 128)

    def rounded(self) -> "Clip":
        return Clip(*(np.rint(part).clip(0, 255) for part in self))


class Take(NamedTuple):
    truth: Clip
    noisy: Clip


def grain(rng: Rng, shape: tuple[int, ...], down: float, across: float, memory: float) -> Planes:
    """Gives noise of deviation 1. `memory` is the correlation from frame to frame."""
    noise = rng.standard_normal(shape, np.float32)
    for axis, radius in (-2, down), (-1, across):
        noise = along(noise, bell(radius), axis) if radius > 0.25 else noise
    noise /= noise.std()
    for frame in range(1, len(noise) if memory else 0):
        noise[frame] = memory * noise[frame - 1] + (1 - memory**2) ** 0.5 * noise[frame]
    return noise


def _memory(rng: Rng) -> float:
    """Many cameras average their frames, and some noise is the same in all of them."""
    return float(rng.choice([0, rng.uniform(0.2, 0.9), 1], p=[0.63, 0.22, 0.15]))


def _radius(rng: Rng) -> float:
    """Footage that was enlarged, or has more pixels than its lens resolves, has a coarse grain."""
    return rng.uniform(1.2, 2.5) if rng.random() < 0.12 else rng.uniform(0, 1.25)


def _by_place(rng: Rng, side: int) -> Planes | float:
    if rng.random() < 0.8:
        return 1.0
    return np.exp(rng.uniform(0.1, 0.5) * textures.smooth_field(rng, side, 3))


def _exposed(rng: Rng, shot: Planes) -> Planes:
    """Noisy video is often dark."""
    return shot * between(rng, 0.15, 1) if rng.random() < 0.35 else shot


def clean(rng: Rng, shot: Planes, is_full_range: bool) -> Take:
    truth = Clip.of(_exposed(rng, shot), is_full_range)
    return Take(truth, truth)


def camera(rng: Rng, shot: Planes, is_full_range: bool) -> Take:
    """The frames go through the camera as one tall picture."""
    shot = _exposed(rng, shot)
    tall = np.ascontiguousarray(shot.swapaxes(0, 1).reshape(3, -1, shot.shape[-1]))
    noise = Camera.draw(rng, between(rng, 1.5, 22)).noise_on(tall, rng)
    noisy = shot + noise.reshape(3, *shot[:, 0].shape).swapaxes(0, 1)
    return Take(Clip.of(shot, is_full_range), Clip.of(noisy.clip(0, 255), is_full_range))


def photons(rng: Rng, shot: Planes, is_full_range: bool) -> Take:
    """Noise arises in linear light, so the tone curve lifts it in the shadows, where it clips."""
    shot, radius = _exposed(rng, shot), _radius(rng)
    light, gain = (shot / 255) ** GAMMA, between(rng, 5e-5, 2e-2)
    noise = grain(rng, shot.shape, radius, radius, _memory(rng))
    if rng.random() < 0.4:
        noise += rng.uniform(0, 2) * noise.mean(axis=1, keepdims=True)
    noise *= np.sqrt(gain * (light + between(rng, 1e-3, 0.1))) * _by_place(rng, shot.shape[-1])
    noisy = 255 * (light + noise).clip(0, 1) ** (1 / GAMMA)
    return Take(Clip.of(shot, is_full_range), Clip.of(noisy, is_full_range))


def film(rng: Rng, shot: Planes, is_full_range: bool) -> Take:
    """Luma and chroma each get a grain of their own size and strength."""
    truth, sigma, memory = Clip.of(shot, is_full_range), between(rng, 1, 20), _memory(rng)
    radius, tinted = _radius(rng), rng.uniform(0, 1.6)
    luma = grain(rng, truth.luma.shape, radius, radius, memory) * _by_place(rng, shot.shape[-1])
    luma *= ((truth.luma + 20) / 128) ** rng.uniform(-0.5, 0.5)
    share = between(rng, 0.15, 1.3) if rng.random() < 0.85 else 0
    chroma = share * grain(rng, truth.chroma.shape, tinted, tinted, memory)
    return Take(truth, Clip(truth.luma + sigma * luma, truth.chroma + sigma * chroma))


def tape(rng: Rng, shot: Planes, is_full_range: bool) -> Take:
    """A tape has little bandwidth along its lines, least of all for colour."""
    sharp, width = Clip.of(shot, is_full_range), rng.uniform(0.5, 1.6)
    truth = Clip(along(sharp.luma, bell(width), -1), along(sharp.chroma, bell(2 * width), -1))
    luma = grain(rng, truth.luma.shape, rng.uniform(0, 0.6), width * rng.uniform(0.6, 1.4), 0)
    chroma = grain(rng, truth.chroma.shape, rng.uniform(0, 0.9), between(rng, 1.5, 10), 0)
    luma, chroma = luma * between(rng, 1, 9), chroma * between(rng, 1, 8)
    return Take(truth, Clip(truth.luma + luma, truth.chroma + chroma))


def with_white_noise(rng: Rng, truth: Clip, sigmas: tuple[float, float]) -> Take:
    memory = _memory(rng) if rng.random() < 0.8 else 0
    parts = zip(truth, sigmas, strict=True)
    return Take(truth, Clip(*(p + s * grain(rng, p.shape, 0, 0, memory) for p, s in parts)))


def white(rng: Rng, shot: Planes, is_full_range: bool) -> Take:
    sigma = between(rng, 2, 45)
    sigmas = sigma, sigma * rng.choice([1, between(rng, 0.3, 1)]).item()
    return with_white_noise(rng, Clip.of(shot, is_full_range), sigmas)


SHARES = {clean: 0.17, camera: 0.14, photons: 0.26, film: 0.19, tape: 0.08, white: 0.16}


def with_overlay(rng: Rng, take: Take) -> Take:
    """Bars, a logo or a time stamp have no noise, and say nothing of the picture's."""
    side = take.truth.luma.shape[-1]
    cover, ink = np.zeros((side, side), bool), np.full((side, side), rng.choice([16, 16, 128, 230]))
    cover[: rng.integers(8, side // 2)] = True
    if rng.random() < 0.4:
        ink = ink + (250 - 2 * ink) * textures.lettering(rng, side)
    cover, ink = (np.rot90(each, turn) for turn in [rng.integers(4)] for each in (cover, ink))
    return Take(
        *(
            Clip(np.where(cover, np.float32(ink), luma), np.where(cover[::2, ::2], 128, chroma))
            for luma, chroma in take
        )
    )


def _encoder(rng: Rng) -> tuple[str, dict[str, str]]:
    kind, crf = rng.random(), int(rng.triangular(10, 21, 33))
    if kind < 0.58:
        preset = rng.choice(["ultrafast", "veryfast", "medium"], p=[0.12, 0.33, 0.55])
        repeatable = "cpu-independent=1"
        return "libx264", {"crf": str(crf), "preset": str(preset), "x264-params": repeatable}
    if kind < 0.7:
        quiet = "log-level=none:pools=none:frame-threads=1"
        return "libx265", {"crf": str(crf), "preset": "veryfast", "x265-params": quiet}
    if kind < 0.8:
        speed = {"deadline": "good", "cpu-used": "5"}
        return "libvpx-vp9", {"crf": str(int(1.3 * crf)), "b": "0", **speed}
    scale = str(int(between(rng, 2, 12)))
    if kind < 0.9:
        return "mjpeg", {"qmin": scale, "qmax": scale, "strict": "unofficial"}
    codec = str(rng.choice(["mpeg2video", "mpeg4"]))
    return codec, {"qmin": scale, "qmax": scale, "bf": str(rng.integers(3))}


def coded(rng: Rng, clip: Clip) -> Clip:
    """Gives what comes back from an encoder, with all its frame types."""
    (codec, options), file, side = _encoder(rng), io.BytesIO(), clip.luma.shape[-1]
    with av.open(file, "w", "matroska") as container:
        stream = container.add_stream(codec, 25, {"threads": "1", **options})
        stream.width, stream.height, stream.pix_fmt = side, side, "yuv420p"
        for luma, chroma in zip(*clip, strict=True):
            rows = np.concatenate([luma[0], chroma.reshape(-1, side)]).astype(np.uint8)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(rows, "yuv420p")))
        container.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue())) as container:
        container.streams.video[0].thread_count = 1
        frames = np.float32([frame.to_ndarray() for frame in container.decode(video=0)])
    return Clip(frames[:, None, :side], frames[:, side:].reshape(clip.chroma.shape))

"""Saves noise models as JSON, and loads those of every version. See docs/noise.md."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlm_cli.core.errors import UsageError
from nlm_cli.core.parameters import NON_NEGATIVE, POSITIVE, Spec, unknown
from nlm_cli.core.text import read_text
from nlm_cli.noise.model import ANY_NUMBER, KINDS, LATEST, MAX_SCALES, NoiseModel, Numbers

MAX_BYTES = 64 * 2**20
KEYS = "kind", "sigma", "scales", "opponent", "gain", "origin", "brightness", "factor", "dtype"
ADDED_IN_3 = "measured_sigma", "by_place", "everywhere", "frames", "slice_factor", "fingerprint"
SHARE = Spec("", high=1)
Document = dict[str, Any]


def as_document(model: NoiseModel) -> Document:
    """Describes the model in its own version. Version 3 repeats sigma, so that an edit shows."""
    keys = KEYS if model.version == 1 else (*KEYS, "tone_curve")
    document = {"version": model.version} | {key: getattr(model, key) for key in keys}
    if model.version > 2:
        document |= {"measured_sigma": model.sigma, "by_place": model.by_place}
        document |= {"everywhere": model.everywhere} if model.by_place else {}
        document |= {"slice_factor": model.slice_factor} if model.slice_factor != 1 else {}
    for name, models in ("parts", model.parts), ("frames", model.frames):
        document |= {name: list(map(as_document, models))} if models else {}
    return document | ({"fingerprint": model.fingerprint} if model.fingerprint else {})


def saved_bytes(model: NoiseModel) -> bytes:
    return json.dumps(as_document(model)).encode() + b"\n"


def _is_one_number(model: NoiseModel) -> bool:
    return model.kind == "gaussian" and [len(scale) for scale in model.scales] == [1]


def _numbers(name: str, values: object, spec: Spec) -> Numbers:
    if not isinstance(values, list):
        raise UsageError(f"{name} must be a list")
    return tuple(spec.check(name, value) for value in values)


def _models(name: str, documents: object) -> list[NoiseModel]:
    if not isinstance(documents, list):
        raise UsageError(f"{name} must be a list of models")
    return [_from_document(each) for each in documents]


def _from_parts(document: Document) -> NoiseModel:
    parts = _models("parts", document["parts"])
    if len(parts) < 2 or any(part.channels > 1 for part in parts):
        raise UsageError("parts must list models of one channel each; estimate it again")
    return replace(NoiseModel.of_parts(parts), dtype=document.get("dtype"))


def _from_version_1_or_2(document: Document) -> NoiseModel:
    if document["version"] > 1 and "parts" in document:
        return _from_parts(document)
    entries: dict[str, Any] = {"kind": None, "sigma": None, "opponent": False, "dtype": None}
    if document["version"] > 1:
        entries["tone_curve"] = 0.0
    lists = {"gain": POSITIVE, "origin": ANY_NUMBER, "brightness": ANY_NUMBER, "factor": POSITIVE}
    for key in document.keys() - {"version", "scales", *entries, *lists}:
        raise unknown("key", key, ["scales", *entries, *lists])
    entries |= document
    scales = document.get("scales", [])
    if not isinstance(scales, list):
        raise UsageError("scales must be a list of lists")
    listed: Document = {k: _numbers(k, document.get(k, []), spec) for k, spec in lists.items()}
    model = NoiseModel(
        Spec("", str, choices=KINDS).check("kind", entries["kind"]),
        NON_NEGATIVE.check("sigma", entries["sigma"]),
        tuple(_numbers("scales", scale, NON_NEGATIVE) for scale in scales),
        bool(entries["opponent"]),
        dtype=entries["dtype"],
        tone_curve=SHARE.check("tone_curve", entries.get("tone_curve", 0.0)),
        version=int(document["version"]),
        **listed,
    )
    by_channel = {
        "poisson": [model.gain, model.origin],
        "multiplicative": [model.gain, model.origin],
        "rician": [model.origin],
    }.get(model.kind, list(model.scales) or [()])
    if (
        any(len(values) != model.channels for values in by_channel)
        or (model.tone_curve and not model.scales)
        or len(model.scales) > MAX_SCALES
        or len(model.brightness) != len(model.factor)
        or list(model.brightness) != sorted(model.brightness)
        or (model.opponent and model.channels != 3)
        or not math.isfinite(sum(map(sum, by_channel)))
    ):
        raise UsageError(f"its lists do not fit a {model.kind} model; estimate it again")
    return model


def _with_sigma(model: NoiseModel, measured: float, sigma: float) -> NoiseModel:
    """Scales a model that was saved with the sigma `measured`, if the user has changed that."""
    if math.isclose(sigma, measured, rel_tol=1e-6):
        return model
    if not (measured and sigma):
        return replace(NoiseModel.white(sigma), dtype=model.dtype)
    times = Spec("", low=1e-6, high=1e6).check("the change in sigma", sigma / measured)
    return model.edited(times)


def _from_document(document: object) -> NoiseModel:
    if isinstance(document, dict) and isinstance(document.get("model"), dict):
        document = document["model"]  # This is a line of `nlm estimate --json`.
    if not isinstance(document, dict) or "version" not in document:
        raise UsageError("not a noise model; make one with 'nlm estimate --save'")
    if document["version"] not in range(1, LATEST + 1):
        raise UsageError(f"this nlm reads up to version {LATEST}; upgrade nlm")
    if document["version"] < 3:
        model = _from_version_1_or_2(document)
        measured = model.scales[0][0] if _is_one_number(model) else model.sigma
        return _with_sigma(replace(model, sigma=measured), measured, model.sigma)
    measured = NON_NEGATIVE.check("measured_sigma", document.get("measured_sigma"))
    older = {key: value for key, value in document.items() if key not in ADDED_IN_3}
    model = _from_version_1_or_2(older | {"version": 2, "sigma": measured})
    frames = tuple(_models("frames", document.get("frames", [])))
    if not isinstance(by_place := document.get("by_place", False), bool):
        raise UsageError("by_place must be true or false")
    by_place &= model.sigma > 0 and model.kind != "rician" and not model.parts
    model = replace(model, version=3, frames=frames, by_place=by_place)
    model = replace(model, everywhere=SHARE.check("everywhere", document.get("everywhere", 1.0)))
    factor = POSITIVE.check("slice_factor", document.get("slice_factor", 1.0))
    model = replace(model, slice_factor=factor, fingerprint=str(document.get("fingerprint", "")))
    return _with_sigma(model, measured, NON_NEGATIVE.check("sigma", document.get("sigma")))


def load_model(path: Path) -> NoiseModel:
    text = read_text(path, MAX_BYTES)
    try:
        return _from_document(json.loads(text))
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path}: not one JSON object ({error})") from None

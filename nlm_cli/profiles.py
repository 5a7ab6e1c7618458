"""Loads profiles: YAML tables of each method's parameters, by sigma. See docs/profiles.md."""

import functools
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from importlib import resources
from pathlib import Path
from typing import Any

import yaml

from nlm_cli import methods
from nlm_cli.core.errors import UsageError
from nlm_cli.core.parameters import POSITIVE, Spec, Value, as_number, specs_of, unknown
from nlm_cli.core.text import read_text

FORMAT_VERSION = 1
MAX_BYTES = 256 * 1024
MAX_ROWS = 500
MAX_ANCESTORS = 32
CAMERA = "camera_"  # rows for the scales of a colour photograph's noise
COARSE = "coarse_"  # rows for the scales of any other noise that has several
TEMPORAL = "temporal_"  # rows for the frames of a sequence
IMAGE_KINDS = (
    "grey",
    "colour",
    "volume",
    *(a + b for a in (CAMERA, COARSE, TEMPORAL) for b in ("grey", "colour")),
)
SOURCE = Spec("", str, choices=("ours", "published"))
STRENGTH, GRAIN = Spec("", high=1000), Spec("", high=1)
PYRAMIDS = Spec("", int, low=1, high=4)
PRESETS = {"strength": STRENGTH, "chroma_strength": STRENGTH, "grain": GRAIN, "pyramids": PYRAMIDS}
KEYS = "version", "description", "extends", "method", "video_method", "methods", *PRESETS


def _plain(kind: str) -> str:
    return kind.removeprefix(CAMERA).removeprefix(COARSE)


@dataclass(frozen=True)
class Row:
    sigma_max: float
    parameters: dict[str, Value]
    source: str | None = None


@dataclass(frozen=True)
class Profile:
    name: str
    description: str = ""
    method: str = ""
    tables: dict[str, dict[str, tuple[Row, ...]]] = field(default_factory=dict)
    presets: dict[str, float] = field(default_factory=dict)  # Options beat them.
    video_method: str = ""  # if it is not that of other sequences

    def rows(self, method: str, kind: str = "grey") -> tuple[Row, ...]:
        if not self.tables.get(method):
            raise UsageError(f"profile {self.name} has no rows for {method}; add or inherit some")
        tables = self.tables[method]
        like = TEMPORAL + "grey" if kind.startswith(TEMPORAL) else _plain(kind)
        choices = (kind, like, "grey", *tables)
        return next(tables[each] for each in choices if each in tables)

    def has_rows(self, method: str, kind: str) -> bool:
        return kind in self.tables.get(method, {})

    def row(self, method: str, kind: str, sigma: float) -> Row:
        """Gives the first row that reaches `sigma` (0-255 scale); the last serves all above."""
        rows = self.rows(method, kind)
        # A sigma that came through another scale must not slip into the next row by rounding.
        return next((row for row in rows if sigma <= row.sigma_max * (1 + 1e-6)), rows[-1])


@functools.cache
def _shipped_folder() -> Path:
    in_checkout = Path(__file__).parent.parent / "configs"
    try:
        return Path(str(resources.files("nlm_cli.configs") / "paper.yaml")).parent
    except ModuleNotFoundError:
        return in_checkout


@functools.cache
def shipped_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _shipped_folder().glob("*.yaml")))


def load_profile(name: str | os.PathLike[str]) -> Profile:
    """Loads a shipped profile by name, or the user's own by path."""
    return _load(name, Path(), ())


@functools.cache
def _load_shipped(name: str) -> Profile:
    path = _shipped_folder() / f"{name}.yaml"
    fast_loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    root: Any = yaml.compose(path.read_bytes(), fast_loader)
    return _Reader(path, ()).profile(name, root)


def _load(name: str | os.PathLike[str], folder: Path, children: tuple[str, ...]) -> Profile:
    if isinstance(name, str) and name in shipped_names():
        return _load_shipped(name)
    path = folder / name
    if "\0" in str(path) or not os.path.exists(path):
        raise UsageError(
            f"no profile {str(path)!r}; give a YAML file, or one of {', '.join(shipped_names())}"
        )
    if os.path.realpath(path) in children or len(children) > MAX_ANCESTORS:
        raise UsageError(f"'extends' goes round in a cycle, or too deep, at {path}")
    try:
        # Composing builds no objects and guesses no types, so nothing runs and 1e3 is a number.
        root = yaml.compose(read_text(path, MAX_BYTES), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise UsageError(f"{path}, line {line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, RecursionError, OverflowError) as error:
        raise UsageError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error
    if root is None:
        raise UsageError(f"{path}: the profile is empty; 'nlm profiles fast' prints an example")
    return _Reader(path, (*children, os.path.realpath(path))).profile(str(path), root)


@dataclass(frozen=True)
class _Reader:
    path: Path
    lineage: tuple[str, ...]

    def error(self, node: yaml.Node, message: object) -> UsageError:
        return UsageError(f"{self.path}, line {node.start_mark.line + 1}: {message}")

    def expect(self, node: yaml.Node, kind: type, what: str) -> Any:
        if not isinstance(node, kind) or "python" in node.tag or node.tag.startswith("!"):
            raise self.error(node, f"expected {what}")
        return node.value  # type: ignore[attr-defined]

    def mapping(self, node: yaml.Node, known: Iterable[str]) -> dict[str, yaml.Node]:
        entries: dict[str, yaml.Node] = {}
        for key_node, value in self.expect(node, yaml.MappingNode, "'key: value' entries"):
            key = self.expect(key_node, yaml.ScalarNode, "a plain key")
            if key not in known:
                raise self.error(key_node, unknown("key", key, known))
            if key in entries:
                raise self.error(key_node, f"{key} is given twice")
            entries[key] = value
        return entries

    def text(self, key: str, node: yaml.Node) -> str:
        return self.expect(node, yaml.ScalarNode, f"one plain value for {key}")

    def value(self, key: str, node: yaml.Node, spec: Spec) -> Any:
        text = self.text(key, node)
        try:
            return spec.check(key, text)
        except UsageError as error:
            raise self.error(node, error) from None

    def values(self, node: yaml.Node, specs: Mapping[str, Spec]) -> dict[str, Any]:
        entries = self.mapping(node, specs)
        return {key: self.value(key, entry, specs[key]) for key, entry in entries.items()}

    def table(self, node: yaml.Node, specs: Mapping[str, Spec]) -> tuple[Row, ...]:
        entries = self.expect(node, yaml.SequenceNode, "a list of rows")
        if not 1 <= len(entries) <= MAX_ROWS:
            raise self.error(node, f"a table holds 1 to {MAX_ROWS} rows")
        rows: list[Row] = []
        for entry in entries:
            values = self.values(entry, {"sigma_max": POSITIVE, "source": SOURCE, **specs})
            limit, source = values.pop("sigma_max", math.inf), values.pop("source", None)
            if rows and limit <= rows[-1].sigma_max:
                raise self.error(entry, "sigma_max must rise; only the last row may leave it out")
            rows.append(Row(limit, values, source))
        return tuple(rows)

    def tables(self, method: str, node: yaml.Node, parent: Profile) -> dict[str, tuple[Row, ...]]:
        specs = specs_of(methods.get(method).parameters)
        entries = self.mapping(node, ("all", *IMAGE_KINDS))
        shared = self.values(entries.pop("all"), specs) if "all" in entries else {}
        tables = {
            kind: tuple(replace(row, parameters=row.parameters | shared) for row in rows)
            for kind, rows in parent.tables.get(method, {}).items()
            if kind == _plain(kind) or _plain(kind) not in entries
        }
        for kind, entry in entries.items():
            rows = self.table(entry, specs)
            tables[kind] = tuple(replace(row, parameters=shared | row.parameters) for row in rows)
        return tables or {"grey": (Row(math.inf, shared),)}

    def profile(self, name: str, root: yaml.Node) -> Profile:
        # The version comes first: a newer format's keys would only give confusing errors.
        for key, node in self.expect(root, yaml.MappingNode, "'key: value' entries"):
            if key.value == "version" and as_number(self.text("version", node)) != FORMAT_VERSION:
                is_newer = as_number(node.value) > FORMAT_VERSION
                advice = "upgrade nlm" if is_newer else f"write 'version: {FORMAT_VERSION}'"
                raise self.error(node, f"this nlm reads version {FORMAT_VERSION}; {advice}")
        entries = self.mapping(root, KEYS)
        parent = Profile(name)
        if "extends" in entries:
            parent_name = self.text("extends", entries["extends"])
            try:
                parent = _load(parent_name, self.path.parent, self.lineage)
            except UsageError as error:
                raise self.error(entries["extends"], f"extends: {error}") from None
        tables = dict(parent.tables)
        own = self.mapping(entries["methods"], methods.NAMES) if "methods" in entries else {}
        tables |= {method: self.tables(method, node, parent) for method, node in own.items()}
        for each in tables if self.lineage else ():
            declared = methods.get(each)
            if declared.needs_volume_rows and own.keys() & {each, declared.stand_in}:
                # Such a file was written for volumes that go through the stand-in, unless it has
                # rows for them.
                kinds = self.mapping(own[each], ("all", *IMAGE_KINDS)) if each in own else {}
                tables[each] = {
                    k: v for k, v in tables[each].items() if k != "volume" or k in kinds
                }
        # A file with entries for ridge was written for video that goes through ridge.
        chosen = {
            "method": parent.method,
            "video_method": "" if "ridge" in own else parent.video_method,
        }
        for key in chosen.keys() & entries.keys():
            chosen[key] = self.value(key, entries[key], Spec("", str, choices=tuple(methods.NAMES)))
        method, for_video = chosen.values()
        if self.lineage and for_video and not methods.get(for_video).follows_motion:
            raise self.error(entries["video_method"], "video_method must be mctf or ridge")
        if not tables.get(method):
            raise self.error(root, "give a default 'method' and its rows, or 'extends: balanced'")
        described = entries.get("description")
        description = self.text("description", described) if described else ""
        presets = {
            key: self.value(key, entries[key], PRESETS[key]) for key in entries if key in PRESETS
        }
        return Profile(name, description, method, tables, parent.presets | presets, for_video)


def row_entries(row: Row) -> dict[str, Value]:
    entries: dict[str, Value] = {}
    if row.sigma_max < math.inf:
        entries["sigma_max"] = int(row.sigma_max) if row.sigma_max % 1 == 0 else row.sigma_max
    return entries | row.parameters | ({"source": row.source} if row.source else {})


def as_document(profile: Profile) -> dict[str, Any]:
    """Writes out the profile with everything that it inherits, in the shape of a profile file."""
    tables = {
        method: {kind: [row_entries(row) for row in rows] for kind, rows in kinds.items()}
        for method, kinds in profile.tables.items()
    }
    heading = {"version": FORMAT_VERSION, "description": profile.description}
    chosen = {"method": profile.method, "video_method": profile.video_method}
    return heading | profile.presets | {k: v for k, v in chosen.items() if v} | {"methods": tables}

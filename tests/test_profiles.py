from pathlib import Path

import pytest

from nlm_cli.core.errors import UsageError
from nlm_cli.profiles import load_profile, shipped_names
from support import METHODS, SAMPLES

# Format version 1, as users have stored it. This text must load in every later release.
VERSION_1 = """\
version: 1
description: Für Scans
extends: paper
method: nlm
methods:
  nlm:
    all: {kernel: rings}
    grey:
      - {sigma_max: 1e1, patch: 3, decay: 5e-1}
      - {sigma_max: 40, patch: 07, source: ours}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_version_1_in_any_encoding(nlm, encoding, newline):
    Path("p.yaml").write_text(VERSION_1, encoding, newline=newline)
    profile = load_profile("p.yaml")
    assert (profile.method, profile.description) == ("nlm", "Für Scans")
    assert profile.row("nlm", "grey", 10).parameters == {
        "kernel": "rings",
        "patch": 3,
        "decay": 0.5,
    }
    assert profile.row("nlm", "grey", 999).parameters == {"kernel": "rings", "patch": 7}
    assert (
        profile.row("nlm", "colour", 20).parameters.items()
        >= {"kernel": "rings", "decay": 0.55}.items()
    )
    assert profile.tables["gnlm"] == load_profile("paper").tables["gnlm"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("- a", "expected"),
        ("a: [", "not valid YAML"),
        ("version: 2\nnovel: 1", "upgrade"),
        ("extends: paper\nmethd: nlm", "did you mean method"),
        ("extends: paper\nmethod: nlm\nmethod: gnlm", "twice"),
        ("extends: p.yaml", "cycle"),
        ("extends: gone.yaml", "gone.yaml"),
        ("method: nlm", "rows"),
        ("extends: paper\nmethods: {nlm: {all: {window: 20}}}", "window must be an odd"),
        ("extends: paper\nmethods: {nlm: {grey: [{decay: 0,5}]}}", "unknown key"),
        ("extends: paper\nmethods: {nlm: {grey: [{sigma_max: 9}, {sigma_max: 3}]}}", "must rise"),
        ("extends: !!python/object/apply:os.mkdir [ran]", "expected"),
        pytest.param("[" * 600, "not valid YAML", id="deep"),
        pytest.param("#" * 300_000, "limit", id="large"),
    ],
)
def test_bad_profiles_name_the_file_and_cause(nlm, text, words):
    Path("p.yaml").write_text(text)
    nlm("denoise", SAMPLES / "camera.png", "-o", "a.png", "-p", "p.yaml", status=2).says(
        "p.yaml", words
    )
    assert [path.name for path in Path().iterdir()] == ["p.yaml"]


def test_extends_is_relative_to_the_file(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text("extends: paper\nmethod: inlm")
    assert load_profile(tmp_path / "a.yaml").method == "inlm"
    (tmp_path / "b.yaml").write_text("extends: a.yaml")
    with pytest.raises(UsageError, match="cycle"):
        load_profile(tmp_path / "a.yaml")


@pytest.mark.parametrize("name", shipped_names())
def test_a_printed_profile_loads_again(nlm, name):
    Path("copy.yaml").write_text(nlm("profiles", name).out)
    assert load_profile("copy.yaml").tables == load_profile(name).tables
    assert name in nlm("profiles").out


@pytest.mark.parametrize("name", ["fast", "balanced", "best"])
def test_tuned_profiles_cover_every_method(name):
    tables = load_profile(name).tables
    for_pictures = set(METHODS) - {"mctf", "lpca"}
    assert all({"grey", "colour"} <= tables[method].keys() for method in for_pictures)
    assert "temporal_grey" in tables[load_profile(name).video_method]
    assert all("volume" in tables[method] for method in ("nlm", "gnlm"))


def test_the_row_that_a_sigma_selects(nlm):
    rows = [
        nlm("profiles", "paper", "--sigma", sigma, "--json").records[0] for sigma in (15, 15.1, 500)
    ]
    assert [(row["patch"], row["decay2"], row.get("source")) for row in rows[:2]] == [
        (5, 1.3, None),
        (7, 1, None),
    ]
    assert rows[2]["source"] == "ours"


def test_a_profiles_own_rows_serve_photographs_too(tmp_path):
    (path := tmp_path / "p.yaml").write_text(
        "extends: balanced\nmethods: {ridge: {grey: [{patch: 4}]}}"
    )
    mine, shipped = load_profile(path), load_profile("balanced")
    assert mine.row("ridge", "camera_grey", 5).parameters == {"patch": 4}
    assert mine.rows("ridge", "camera_colour") == shipped.rows("ridge", "camera_colour")
    assert shipped.rows("ridge", "camera_colour") != shipped.rows("ridge", "colour")


@pytest.mark.parametrize("kind", ["camera_grey", "coarse_grey"])
def test_own_rows_replace_those_of_best_for_noise_on_several_scales(tmp_path, kind):
    (path := tmp_path / "p.yaml").write_text(
        "extends: best\nmethods: {ridge: {grey: [{patch: 4}]}}"
    )
    assert load_profile("best").has_rows("ridge", kind)
    assert load_profile(path).row("ridge", kind, 5).parameters == {"patch": 4}

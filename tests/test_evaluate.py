import csv
import io
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from nlm_cli import denoise, ssim
from support import as_bytes, camera, coffee, noisy, psnr, save


@pytest.fixture
def clean(nlm):
    save("clean/a.png", camera(80))
    save("clean/b.png", coffee(80))
    return "clean"


def test_the_grid_follows_the_protocol(nlm, clean):
    rows = nlm(
        "evaluate", clean, "-s", "10,25", "-m", "nlm,gnlm", "--seed", "0,3", "--crop", 4, "--json"
    ).records
    results, means = rows[:16], rows[16:]
    assert [row["type"] for row in means] == ["mean"] * 4
    cell = next(r for r in results if (r["sigma"], r["method"], r["seed"]) == (25, "gnlm", 3))
    inner, result = (
        np.s_[4:-4, 4:-4],
        denoise(noisy(camera(80), 25, 3), 25, method="gnlm").clip(0, 255),
    )
    assert cell["psnr"] == pytest.approx(psnr(camera(80)[inner], result[inner]), abs=1e-6)
    assert cell["ssim"] == pytest.approx(ssim(camera(80)[inner], result[inner]), abs=1e-6)
    group = [r["mse"] for r in results if (r["sigma"], r["method"]) == (25, "gnlm")]
    assert means[-1]["mse"] == pytest.approx(np.mean(group)) and means[-1]["count"] == 4


def test_baselines_lie_between_no_filter_and_nl_means(nlm, clean):
    rows = nlm(
        "evaluate",
        clean,
        "-s",
        20,
        "-m",
        "noisy,gaussian,anisotropic,tv,yaroslavsky,gnlm",
        "--json",
    ).records
    none, *local, ours = (row["psnr"] for row in rows if row["type"] == "mean")
    assert all(none + 3 < value < ours for value in local)


@pytest.mark.parametrize(
    "noise", ["poisson --peak 30", "multiplicative -s 15%", "rician -s 15", "gaussian -s 20"]
)
@pytest.mark.parametrize("blind", [(), ("--blind",)])
def test_kinds_of_noise(nlm, clean, noise, blind):
    rows = nlm(
        "evaluate", clean, "--noise", *noise.split(), *blind, "-m", "noisy,ridge", "--json"
    ).records
    assert rows[-1]["psnr"] > rows[-2]["psnr"] + 5 and rows[0]["noise"] == noise.split()[0]
    assert (rows[1]["sigma_used"] == rows[1]["sigma"]) == (not blind and "poisson" not in noise)


def test_noisy_images_against_their_references(nlm, clean):
    save("shots/a.tif", as_bytes(noisy(camera(80))))
    result = nlm("evaluate", clean, "--noisy", "shots", "-m", "noisy", "--json", status=1)
    assert result.records[0]["psnr"] == pytest.approx(psnr(camera(80), as_bytes(noisy(camera(80)))))
    result.says("clean/b.png", "pair")


def test_names_stay_text(nlm):
    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

    tags, names = [], ["=1+1.png", "<b>.png"]
    for name in names:
        save(name, camera(40))
    result = nlm("evaluate", *names, "-s", "10,20", "-p", "fast", "--csv", "--report", "r.html")
    assert {row["image"] for row in csv.DictReader(io.StringIO(result.out))} == {
        "'=1+1.png",
        "<b>.png",
        "",
    }
    Page().feed(page := Path("r.html").read_text())
    assert "&lt;b&gt;.png" in page and not {"b", "script", "link"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert len(sources) == 1 + 4 * 4 and all(source.startswith("data:") for source in sources)
    nlm("evaluate", *names, "-s", 10, "--report", "r.html", status=1).says("exists")


def test_compare_folders(nlm, clean):
    shutil.copytree(clean, "results")
    save("results/b_denoised.png", coffee(80) // 2)
    Path("results/b.png").unlink()
    same, different, mean = nlm("compare", clean, "results", "--json").records
    assert (same["psnr"], same["ssim"], same["mse"]) == (None, 1, 0)
    assert different["psnr"] == pytest.approx(psnr(coffee(80), coffee(80) // 2)) == mean["psnr"]
    assert (
        mean["psnr_left_out"] == 1 and "without 1 identical" in nlm("compare", clean, "results").out
    )
    save("results/extra.png", camera(80))
    nlm("compare", clean, "results", status=1).says("extra.png")


def test_compare_refuses_unlike_images(nlm, clean):
    save("deep.png", camera(80).astype(np.uint16) * 257)
    nlm("compare", "clean/a.png", "clean/b.png", status=1).says("shapes differ")
    nlm("compare", "clean/a.png", "deep.png", status=1).says("another scale")
    nlm("compare", "clean/a.png", "gone.png", status=1).says("gone.png")
    nlm("compare", "clean/a.png", "clean/a.png", "--crop", 40, status=1).says("--crop")

"""The manual's examples run as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from skimage.transform import radon

from nlm_cli.profiles import load_profile
from support import REPOSITORY, SAMPLES, as_bytes, blobs, camera, noisy, save

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_examples(nlm, page):
    shutil.copytree(SAMPLES, "sample_images")
    shutil.copy(SAMPLES / "camera_noisy.png", "a.png")
    save("d/b.png", as_bytes(noisy(camera(64), 9)))
    tifffile.imwrite("stack.tif", noisy(blobs((6, 40, 40)) + 100).astype(np.uint16))
    disc = np.hypot(*np.indices((32, 32)) - 16) < 9
    tifffile.imwrite("sinogram.tif", radon(100.0 * disc, np.arange(0, 180, 9.0)))
    commands = [block for block in blocks(page, "sh") if "nlm " in block]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "set -eo pipefail\n" + "".join(commands)
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True
    )
    assert commands and done.returncode == 0, done.stderr.decode()
    for code in blocks(page, "python"):
        exec(code, {"image": noisy(camera())})
    for text in blocks(page, "yaml"):
        Path("example.yaml").write_text(text)
        assert load_profile("example.yaml").method


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []

#!/usr/bin/env bash
# Installs a wheel built from the sdist (or, with "git", the last commit through its URL) into an
# empty environment, and runs the main job away from the checkout. NLM_EXTRAS=all adds the extras.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${PYTHON:-python3}" -m venv "$work/venv"
python=$work/venv/bin/python
extras=${NLM_EXTRAS:+[$NLM_EXTRAS]}
if [ "${1:-}" = git ]; then
    "$python" -m pip install --quiet "nlm-cli$extras @ git+file://localhost$checkout"
else
    "$python" -m pip install --quiet build
    "$python" -m build --outdir "$work/dist" . >"$work/build.log" 2>&1 || { cat "$work/build.log"; exit 1; }
    "$python" -m pip install --quiet "$(echo "$work"/dist/*.whl)$extras"
fi
cd "$work"
cp "$checkout"/sample_images/camera*.png .
venv/bin/nlm denoise camera_noisy.png --sigma 20 --method gnlm
venv/bin/nlm estimate camera_noisy.png  # needs the weights
venv/bin/nlm profiles
venv/bin/nlm preview camera_noisy.png
for suffix in avif jxl jp2 gif tga ${NLM_EXTRAS:+heic fits}; do
    venv/bin/nlm denoise camera_noisy.png --sigma 0 -o "copy.$suffix"
    venv/bin/nlm denoise "copy.$suffix"
done
venv/bin/nlm compare camera.png camera_noisy_denoised.png --json |
    "$python" -c 'import json, sys; psnr = json.load(sys.stdin)["psnr"]; print(psnr); assert psnr > 29'

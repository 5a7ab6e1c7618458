#!/usr/bin/env bash
# Runs the format tests under the oldest tifffile and imagecodecs that pyproject.toml allows, or
# under the newest. The newest need a recent Python: name it in PYTHON.
set -euo pipefail
cd "$(dirname "$0")/.."
case "${1:-}" in
    oldest) libraries=$(grep -oE '(tifffile|imagecodecs)>=[0-9.]+' pyproject.toml | sed 's/>=/==/') ;;
    newest) libraries="tifffile imagecodecs" ;;
    *) echo "usage: $0 oldest|newest" >&2; exit 2 ;;
esac
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${PYTHON:-python3}" -m venv "$work"
# shellcheck disable=SC2086
"$work/bin/pip" install --quiet '.[nifti,heif,dicom,fits,mrc,exr]' pytest pytest-xdist pypng $libraries
"$work/bin/pip" list 2>/dev/null | grep -E '^(tifffile|imagecodecs) '
"$work/bin/pytest" -q -n auto tests/test_{animations,case_files,dicom,*formats,fuzz,nifti,safe_writing,tiff*}.py

#!/usr/bin/env bash
# Builds the kernels another way, outside the checkout, and runs their tests against the references.
#
#   tools/kernel_build.sh sanitizers | clang | no-openmp | aarch64 | old-cpu
#
# Run `make test` first. docs/architecture.md lists the Debian packages that each way needs.
set -euo pipefail
cd "$(dirname "$0")/.."
python=$(realpath -s "${VENV:-.venv}/bin/python")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# Not the checkout's conftest.py or pyproject.toml: the tests must find the package built here.
cp tests/test_kernels*.py tests/reference*.py "$work"
tests=(-m pytest -q -p no:cacheprovider test_kernels.py test_kernels_motion.py test_kernels_spectra.py)
export PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 NLM_OPENMP=require

build() {
    mkdir "$work/source"
    cp -r csrc configs nlm_cli setup.py pyproject.toml README.md LICENSE "$work/source"
    find "$work/source" -name '*.so' -delete
    "$python" -m pip install --quiet --target "$work/tools" setuptools Cython
    (cd "$work/source" && PYTHONPATH="$work/tools" "$python" setup.py --quiet build --build-lib "$work")
    cd "$work"
}

# Debian's arm64 Python, unpacked into a folder; the system's own package lists are not touched.
fetch_arm_python() {
    mkdir -p "$work/apt/lists/partial" "$work/apt/archives/partial" "$work/root"
    touch "$work/apt/status"
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o APT::Sandbox::User=root -o Dir::State::Lists="$work/apt/lists"
        -o Dir::State::Status="$work/apt/status" -o Dir::Cache="$work/apt")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends -y python3 libstdc++6 libgomp1
    for package in "$work"/apt/archives/*.deb; do dpkg -x "$package" "$work/root"; done
    "$python" -m pip install --quiet --target "$work/arm" --only-binary :all: \
        --platform manylinux_2_28_aarch64 numpy pytest
}

case "${1:-}" in
sanitizers)
    NLM_SANITIZE=1 build
    LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
        ASAN_OPTIONS=detect_leaks=0 "$python" "${tests[@]}" --capture=sys
    ;;
clang)
    CC=clang CXX=clang++ LDSHARED="clang -shared" LDCXXSHARED="clang++ -shared" build
    "$python" "${tests[@]}"
    ;;
no-openmp)
    NLM_OPENMP=off build
    "$python" -c 'from nlm_cli.kernels import _native; assert not _native.has_openmp()'
    "$python" "${tests[@]}"
    ;;
aarch64)
    fetch_arm_python
    cross=aarch64-linux-gnu
    CC=$cross-gcc CXX=$cross-g++ LDSHARED="$cross-gcc -shared" LDCXXSHARED="$cross-g++ -shared" \
        _PYTHON_HOST_PLATFORM=linux-aarch64 SETUPTOOLS_EXT_SUFFIX=.so build
    PYTHONPATH="$work/arm" qemu-aarch64 -L "$work/root" "$work/root/usr/bin/python3" "${tests[@]}"
    ;;
old-cpu)
    # The usual build, on emulated processors that lack AVX2 and AVX-512.
    for cpu in Nehalem Haswell; do
        qemu-x86_64 -cpu "$cpu" "$python" -m nlm_cli info | grep isa
        qemu-x86_64 -cpu "$cpu" "$python" -m pytest -q tests/test_kernels.py -k 'ridge_is or gate or ordering'
    done
    ;;
*)
    sed -n 2,6p "$0" >&2
    exit 2
    ;;
esac

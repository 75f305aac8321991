#!/bin/bash
# Run the kernels' tests on an emulated ARM64 processor. Arguments go to pytest, in place of
# tests/mismatch. QEMU_CPU chooses the processor.
#
# It needs Debian and uv, and installs nothing. The emulator, the ARM64 Python and the pinned wheels
# are unpacked in a temporary directory.
set -euo pipefail
top=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# unpack ARCHITECTURE PACKAGES...: with all that they depend on, as if nothing were installed
unpack() {
    local root="$work/$1" state="$work/apt-$1"
    mkdir -p "$state/lists/partial" "$state/archives/partial"
    local apt=(apt-get -qq -o "APT::Architecture=$1" -o "APT::Architectures=$1"
        -o "Dir::State=$state" -o Dir::State::status=/dev/null -o "Dir::Cache=$state"
        -o "APT::Sandbox::User=$(id -un)")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends "${@:2}"
    for package in "$state"/archives/*.deb; do
        dpkg-deb --extract "$package" "$root"
    done
}
host=$(dpkg --print-architecture)
unpack "$host" qemu-user-static
unpack arm64 python3 libstdc++6 libgomp1

# The kernel knows nothing of this emulator, so tests cannot start another Python.
python=("$work/$host/usr/bin/qemu-aarch64-static" -L "$work/arm64" "$work/arm64/usr/bin/python3")
export QEMU_CPU=${QEMU_CPU:-neoverse-n1} # NEON without SVE, as in laptops
version=$("${python[@]}" -c 'import sysconfig; print(sysconfig.get_python_version())')
glibc=$("${python[@]}" -c 'import platform; print(platform.libc_ver()[1].replace(".", "_"))')

uv pip install --quiet --no-cache --target "$work/site" --python-version "$version" \
    --python-platform "aarch64-manylinux_$glibc" --only-binary :all: --no-binary connection-pool \
    --constraint "$top/envs/requirements.txt" --constraint "$top/envs/test-requirements.txt" \
    --requirement "$top/pyproject.toml" lalsuite pytest pytest-xdist solar-system-ephemerides

cd "$top"
export PYTHONPATH="$top/src:$work/site" NUMBA_CACHE_DIR="$work/kernels"
"${python[@]}" -c 'import llvmlite.binding as llvm, numba, platform
print(llvm.get_process_triple(), "Python", platform.python_version(), "numba", numba.__version__)'
"${python[@]}" -m pytest -n0 -p no:cacheprovider --verbose "${@:-tests/mismatch}"

#!/usr/bin/env bash
# Runs tests as aarch64 under qemu-user, on Debian: aarch64.sh FOLDER [PYTEST ARGUMENTS]
#
# The first call fills FOLDER with Debian's arm64 Python and with wheels, and fails if a dependency
# has no aarch64 wheel. Nothing is installed on this machine. Tests that start processes cannot run.
set -euo pipefail

mkdir -p "${1:?usage: aarch64.sh FOLDER [PYTEST ARGUMENTS]}"
folder=$(realpath "$1")
shift
cd "$(dirname "$0")/../.."

unpack_python() {
  mkdir -p "$folder"/apt/{lists,archives}/partial
  local apt=(
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
    -o Dir::State="$folder/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$folder/apt"
  )
  "${apt[@]}" update
  "${apt[@]}" install --yes --download-only --no-install-recommends python3 libstdc++6
  for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$folder/root"; done
}

guest() {
  qemu-aarch64-static -cpu cortex-a72 -L "$folder/root" "$folder/root/usr/bin/python3" "$@"
}

# Wheels for glibc up to 2.36, which Raspberry Pi OS Bookworm has.
install_wheels() {
  local options=(--platform manylinux2014_aarch64) version
  for minor in {17..36}; do options+=(--platform "manylinux_2_${minor}_aarch64"); done
  version=$(guest -c 'import platform; print(platform.python_version())')
  python3 -m pip install --quiet --upgrade --no-compile --only-binary :all: "${options[@]}" \
    --python-version "$version" --target "$folder/site" \
    '.[research,cluster,web,record,audio]' hypothesis pytest pytest-timeout
  rm -r "$folder/site/twrc" # The tests import the checkout.
}

if [[ ! -e $folder/ready ]]; then
  unpack_python
  install_wheels
  touch "$folder/ready"
fi

# Under qemu, /proc/cpuinfo describes the host, so numba is told of a Raspberry Pi 4's processor.
export NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES=+neon
export PYTHONPATH=$PWD/src:$folder/site TWRC_CACHE_DIR=$folder/kernels
guest -c 'import numba, platform; print(platform.machine(), "with numba", numba.__version__)'
if (($#)); then guest -m pytest -p no:cacheprovider --timeout 0 "$@"; fi

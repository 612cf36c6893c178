#!/usr/bin/env bash
# Downloads all that the playbook needs to install twrc with no internet:
#
#   wheels.sh FOLDER [ARCHITECTURE [PYTHON VERSION [FURTHER PACKAGES...]]]
#
# The architecture and the version are the boards', as `uname -m` and `python3 -V` print them there.
set -euo pipefail

folder=${1:?usage: wheels.sh FOLDER [ARCHITECTURE [PYTHON VERSION [FURTHER PACKAGES...]]]}
architecture=${2:-aarch64} version=${3:-3.11}
checkout=$(cd "$(dirname "$0")/.." && pwd)
pip=("$(PATH=$checkout/.venv/bin:$PATH command -v python3)" -m pip)

# Bookworm has glibc 2.36, and takes wheels that were built for any earlier version.
platforms=(--platform "manylinux2014_$architecture")
for minor in {17..36}; do platforms+=(--platform "manylinux_2_${minor}_$architecture"); done

"${pip[@]}" download --quiet --dest "$folder" --only-binary :all: "${platforms[@]}" \
  --python-version "$version" "${checkout}[record,web]" pip "${@:4}"
# The playbook builds twrc's own wheel on this machine, which needs these.
"${pip[@]}" download --quiet --dest "$folder" hatchling
echo "$folder holds the wheels for $architecture and Python $version"

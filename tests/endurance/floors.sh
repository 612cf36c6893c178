#!/usr/bin/env bash
# Tests with every dependency at its declared floor: floors.sh FOLDER [PYTEST ARGUMENTS]
#
# FOLDER gets a virtual environment. Use Python 3.11, the oldest that twrc takes.
set -euo pipefail

folder=$(realpath -m "${1:?usage: floors.sh FOLDER [PYTEST ARGUMENTS]}")
shift
cd "$(dirname "$0")/../.."

"${PYTHON:-python3}" -m venv "$folder"
"$folder/bin/python" - >"$folder/floors.txt" <<'END'
import pathlib, re, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
for requirements in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in requirements:
        if floor := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)(?:,<.*)?", requirement):
            print(f"{floor[1]}=={floor[2]}")
END
"$folder/bin/pip" install --quiet --constraint "$folder/floors.txt" --editable '.[test]'
cat "$folder/floors.txt"
exec "$folder/bin/pytest" --numprocesses 2 --dist worksteal "$@"

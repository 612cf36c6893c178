"""Builds twrc's wheel, packs it with all else that install.sh needs, and prints its digest.

Usage: bundle.py CHECKOUT FOLDER WHEELS. It writes FOLDER/bundle.tar. WHEELS is the folder that
deploy/wheels.sh filled, or is empty if the machines have a package index.
"""

import hashlib
import subprocess
import sys
import tarfile
from pathlib import Path

checkout, folder, offline = sys.argv[1:]
wheels = sorted(Path(offline).glob("*.whl")) if offline else []
if offline and not any(wheel.name.startswith("pip-") for wheel in wheels):
    sys.exit(f"twrc_wheels names {offline}, which deploy/wheels.sh has not filled")
source = ["--no-index", "--find-links", offline] if offline else []
build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", *source, "-w", folder, checkout]
if status := subprocess.run(build, stdout=sys.stderr).returncode:
    sys.exit(status)
(own,) = Path(folder).glob("*.whl")
with tarfile.open(Path(folder, "bundle.tar"), "w", dereference=True) as bundle:
    bundle.add(Path(__file__).with_name("warm_cache.py"), "warm_cache.py")
    bundle.add(own, own.name)
    for wheel in wheels:
        bundle.add(wheel, f"wheels/{wheel.name}")
print(hashlib.sha256(own.read_bytes()).hexdigest())

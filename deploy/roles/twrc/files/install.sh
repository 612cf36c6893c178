#!/bin/sh
# Installs VENV/bundle.tar on a board: install.sh VENV CACHE USER STAMP EXTRAS [PACKAGES...]
set -eu
venv=$1 cache=$2 user=$3 stamp=$4 extras=$5
shift 5
umask 022

rm -rf "$venv/installed" "$venv/bundle"
mkdir "$venv/bundle"
cd "$venv/bundle"
tar --extract --no-same-owner --file ../bundle.tar
rm ../bundle.tar
wheel=$(echo twrc-*.whl)

getent passwd "$user" >/dev/null ||
  useradd --system --comment twrc --home-dir /nonexistent --shell /usr/sbin/nologin "$user"

if [ -d wheels ]; then
  # pip runs straight from its wheel, so the board needs no python3-venv.
  /usr/bin/python3 -m venv --without-pip "$venv"
  pip="$(find wheels -name 'pip-*.whl' | head -n 1)/pip install --no-index --find-links=wheels"
else
  if ! /usr/bin/python3 -c 'import ensurepip' 2>/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq python3-venv
  fi
  /usr/bin/python3 -m venv "$venv"
  pip="-m pip install"
fi
pip_install() {
  # shellcheck disable=SC2086 # $pip holds several words.
  "$venv/bin/python" $pip --quiet --no-cache-dir --no-compile --only-binary=:all: "$@"
}

# pip skips a wheel whose version is installed already, even if its content has changed.
upgrading=$(find "$venv/lib" -maxdepth 3 -name 'twrc-*.dist-info')
pip_install "./$wheel$extras" "$@"
[ -z "$upgrading" ] || pip_install --force-reinstall --no-deps "./$wheel"

# The units cannot write bytecode. The libraries' own tests are left out, since they are half of it.
"$venv/bin/python" -m compileall -qq -j 0 -x '/site-packages/.*/tests/' "$venv/lib" || true

mkdir -p "$cache"
chown -R "$user" "$cache"
(cd "$cache" && TWRC_CACHE_DIR=$cache runuser -u "$user" -- "$venv/bin/python" -I -) <warm_cache.py

# The stamp is written last, so an installation that was cut short is done again.
rm -r "$venv/bundle"
sync -f "$venv"
printf %s "$stamp" >"$venv/installed"

# Sourced by each check in this folder, so that any of them runs alone.
#
#   F1C       the binary under test, which is also first on the PATH; built unless it is set
#   CI_VENV   the Python environment that `need_pip` fills; target/venv unless it is set
#   SCRATCH   an empty folder, removed at exit

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH" "$SCRATCH.bin"' EXIT

if [[ -z ${F1C:-} ]]; then
  cargo build --release --locked
  F1C=$PWD/target/release/f1c
fi
mkdir "$SCRATCH.bin"
ln -s "$F1C" "$SCRATCH.bin/f1c"
export F1C CI_VENV=${CI_VENV:-$PWD/target/venv}
export PATH=$SCRATCH.bin:$CI_VENV/bin:$PATH

# Installs those of the named Debian packages that are missing.
need_apt() {
  local package missing=() as_root=()
  for package; do
    [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs Python packages, with pip's arguments.
need_pip() {
  [[ -x $CI_VENV/bin/pip ]] || python3 -m venv "$CI_VENV"
  "$CI_VENV/bin/pip" install --quiet --disable-pip-version-check "$@"
}

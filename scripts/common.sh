# Sourced by the other scripts: makes .venv with the build tools, and enters it.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

apt_install() {
  if ! command -v apt-get >/dev/null; then
    echo "Install your system's equivalent of these Debian packages first: $*" >&2
    exit 1
  fi
  local sudo=""
  [ "$(id -u)" = 0 ] || sudo=sudo
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Builds the package from this checkout, with the given extras. Later builds are incremental.
install_samplets() {
  [ -z "${SAMPLETS_INSTALLED:-}" ] || return 0
  echo "Installing samplets[$1]; the first build takes a few minutes."
  pip install -q --no-build-isolation -C build-dir=build/python ".[$1]"
}

command -v c++ >/dev/null || apt_install g++
python3 -c '
import ensurepip, os, sysconfig
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
  apt_install python3-venv python3-dev

[ -x .venv/bin/pip ] || python3 -m venv .venv
export PATH="$PWD/.venv/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1
pip install -q 'pip>=23.1' 'scikit-build-core>=0.11' 'pybind11>=3.0' eigency==5.0.1.1 cmake ninja
cmake -DSAMPLETS_PYTHON=ON -DPython_EXECUTABLE="$PWD/.venv/bin/python" -P third_party/eigen.cmake

# Sourced by the other scripts: goes to the project's root and enters its virtual environment.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Install those of the named Debian packages that are missing.
system_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "No apt-get here; assuming that the counterparts of these are installed: $*"
    return
  fi
  local missing=() sudo=() package
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
}

# Install dependency groups of pyproject.toml.
python_groups() {
  local group
  for group in "$@"; do python -m pip install --quiet --group "$group"; done
}

# Build the extension, again only what has changed, and install the package.
install_package() {
  python_groups build
  echo "Building todaghd"
  python -m pip install --quiet --no-build-isolation . \
    -C build-dir=build/python -C cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON
}

# Configure the stand-alone core and its tests in build/$1, with further options for CMake.
configure_core() {
  system_packages libeigen3-dev liblapack-dev doctest-dev
  python_groups build
  cmake -S . -B "build/$1" -G Ninja -DTODAGHD_TESTS=ON -DCMAKE_EXPORT_COMPILE_COMMANDS=ON "${@:2}"
}

# Run the Python tests but for the slow ones, with further arguments for pytest.
quick_tests() {
  OPENBLAS_NUM_THREADS=1 pytest --numprocesses auto --maxprocesses 8 --dist loadgroup \
    -m "not slow" "$@"
}

cores=$(getconf _NPROCESSORS_ONLN)
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$cores}

command -v "${CXX:-c++}" >/dev/null || system_packages g++
if [ ! -e .venv/ready ]; then
  python=${PYTHON:-python3}
  "$python" -c 'import ensurepip, os, sysconfig
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
    system_packages python3-venv python3-dev
  "$python" -m venv .venv
  .venv/bin/python -m pip install --quiet 'pip>=25.1'
  touch .venv/ready
fi
PATH=$PWD/.venv/bin:$PATH

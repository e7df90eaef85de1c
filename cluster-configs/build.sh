#!/bin/bash
# build.sh PRESET [-DOPTION=VALUE]... [TARGET]...
# Configures and builds a CMake preset, for the other scripts. Prints the build directory, and all else to stderr.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."

preset=$1
shift
options=()
while [[ ${1-} == -D* ]]; do
  options+=("$1")
  shift
done
directory=$PWD/build
[[ $preset == release ]] || directory+=-$preset

# Lets clones in different places share one compiler cache.
export CCACHE_BASEDIR=$PWD CCACHE_NOHASHDIR=1
# A compiler can take a gigabyte, so a small machine runs fewer of them than it has cores.
jobs=$(awk -v cores="$(nproc)" '/^MemTotal/ { fit = int($2 / 1000000) + ($2 < 1000000); print fit < cores ? fit : cores }' /proc/meminfo)

mkdir -p "$directory"
{
  flock 9 # Two builds at once would corrupt the directory.
  if [[ ! -f $directory/build.ninja ]] || ((${#options[@]} > 0)); then
    cmake --preset "$preset" --log-level=WARNING "${options[@]}" >"$directory/configure.log" 2>&1 ||
      { cat "$directory/configure.log" && exit 1; }
  fi
  cmake --build "$directory" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$jobs}" --target "${@:-all}"
} 9>"$directory/build.lock" >&2
echo "$directory"

#!/bin/bash
set -euo pipefail
root=$(dirname "$(readlink -f "$0")")/..

usage() {
  cat <<'END'
Installs missing packages, builds, and runs the tests.

  tests/run.sh [OPTION]...                       every suite, through CTest
  tests/run.sh [OPTION]... SUITE                 one suite, such as unit, sim or cluster
  tests/run.sh [OPTION]... sim ARGUMENT...       the simulator itself: tests/run.sh sim --seed 4711
  tests/run.sh [OPTION]... PROGRAM [ARGUMENT]... one test or benchmark: tests/run.sh chaos_test --success

  --preset NAME   release (the default), debug, asan or tsan
  --werror        treat compiler warnings as errors
END
}

fail() {
  echo "run.sh: $*; see tests/run.sh --help" >&2
  exit 2
}

preset=release
options=(-DRINGKV_BUILD_TESTS=ON)
while [[ ${1-} == -* ]]; do
  case $1 in
    --preset)
      [[ ${2-} =~ ^(release|debug|asan|tsan)$ ]] || fail "--preset takes release, debug, asan or tsan"
      preset=$2
      shift
      ;;
    --werror) options+=(-DCMAKE_COMPILE_WARNING_AS_ERROR=ON) ;;
    -h | --help) usage && exit ;;
    *) fail "unknown option '$1'" ;;
  esac
  shift
done

build() { "$root/cluster-configs/build.sh" "$preset" "${options[@]}" "$@"; }
# The tests on real processes mostly wait, and share no port or file.
export CTEST_PARALLEL_LEVEL=${CTEST_PARALLEL_LEVEL:-3}
# Otherwise ThreadSanitizer lists the address of each suppressed race, and its searches of that list stall the writers.
export TSAN_OPTIONS="suppressions='$root/tests/tsan.supp' suppress_equal_addresses=0 ${TSAN_OPTIONS-}"
run_ctest() {
  local status=0
  ctest --test-dir "$directory" --output-on-failure --no-tests=error "$@" || status=$?
  # CTest names the programs that skipped something, and not what or why.
  grep -a '^SKIPPED: ' "$directory/Testing/Temporary/LastTest.log" || true
  exit "$status"
}

"$root/cluster-configs/install-packages.sh" build test
[[ $preset != asan ]] || "$root/cluster-configs/install-packages.sh" lint # For clang.

if (($# == 0)); then
  directory=$(build)
  run_ctest
fi

name=$1
shift
if [[ $name == sim ]] && (($# > 0)); then name=ringkv_sim; fi
directory=$(build build.ninja)
options=()
targets=$(ninja -C "$directory" -t targets all)
if grep -qF -- "suite_$name: phony" <<<"$targets"; then
  (($# == 0)) || fail "a suite takes no arguments; name one of its programs instead"
  build "suite_$name" >/dev/null
  run_ctest --label-regex "^$name\$"
fi
grep -qF -- "bin/$name: " <<<"$targets" || fail "there is no suite or program named '$name'"
build "$name" >/dev/null
exec "$directory/bin/$name" "$@"

#!/usr/bin/env bash
# Runs Python with these arguments, on a copy of the project whose C module is built with
# AddressSanitizer and UndefinedBehaviorSanitizer. It needs clang, and atheris for their runtime.
#
#   tests/sanitized.sh -m pytest -q
#   tests/sanitized.sh -m tests.fuzz --seconds 600
#
# If PYTHON was itself built with CC=clang and --disable-gil --with-thread-sanitizer, the module
# gets ThreadSanitizer instead. Any other Python hides its locks from it.
#
#   PYTHON=... tests/sanitized.sh -m pytest -q tests/wire/test_threads.py
set -euo pipefail
python=$("${PYTHON:-python3}" -c 'import sys; print(sys.executable)')
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
export ERA_MSD_FUZZ_FOLDER=${ERA_MSD_FUZZ_FOLDER:-$PWD/.fuzz}
cd "$(dirname "$0")/.."
cp -r README*.md LICENSE pyproject.toml asn1 docs era_msd tests "$copy"
cd "$copy"
rm -f era_msd/_wire/_core*.so

include=$("$python" -c 'import sysconfig; print(sysconfig.get_paths()["include"])')
build() {
  clang -O1 -g -Wall -Wextra -Werror -shared -fPIC -fno-omit-frame-pointer "$@" \
    -I"$include" era_msd/_wire/c/*.c -o era_msd/_wire/_core.so
}

options=$("$python" -c 'import sysconfig; print(sysconfig.get_config_var("CONFIG_ARGS"))')
if [[ $options == *--with-thread-sanitizer* ]]; then
  build -fsanitize=thread
  TSAN_OPTIONS="halt_on_error=1 ${TSAN_OPTIONS:-}" PYTHONPATH=$copy "$python" "$@"
  exit
fi

build -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all
runtime=$("$python" -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so
# Python never frees some of its own memory, so tests/wire/test_leaks.py looks for leaks instead.
LD_PRELOAD="$runtime $(clang -print-file-name=libstdc++.so.6)" \
  ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:abort_on_error=1:malloc_context_size=0:quarantine_size_mb=16 \
  PYTHONMALLOC=malloc ARROW_DEFAULT_MEMORY_POOL=system PYTHONPATH=$copy ERA_MSD_SANITIZED=1 \
  "$python" "$@"

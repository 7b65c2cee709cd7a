#!/usr/bin/env bash
# Runs pytest on CPython 3.11 for Windows under Wine, with the C module built by mingw-w64.
# Without arguments it runs the tests of the commands and of the library.
#
#   tests/platforms/windows.sh
#   ERA_MSD_PURE_PYTHON=1 tests/platforms/windows.sh -q tests/platforms
. "$(dirname "$0")/common.sh"
needs "wine wine64 gcc-mingw-w64-x86-64-win32" wine x86_64-w64-mingw32-gcc
enter windows

prefix=$home/python
conda_prefix "$prefix" --platform win-64 python=3.11
install_for 3.11 x86_64-pc-windows-msvc "$prefix/Lib/site-packages"
echo "Z:$PWD" >"$prefix/Lib/site-packages/era-msd.pth"

x86_64-w64-mingw32-gcc -O2 -Wall -Wextra -Werror -shared -static-libgcc \
  -I"$prefix/include" era_msd/_wire/c/*.c "$prefix/python311.dll" -o era_msd/_wire/_core.pyd
x86_64-w64-mingw32-gcc -shared tests/platforms/random.c -o "$prefix/bcryptprimitives.dll"

# The C library is Microsoft's own, which comes with Python, and not that of Wine.
export WINEPREFIX=$home/wine WINEDEBUG=${WINEDEBUG:--all} WINEDLLOVERRIDES="ucrtbase=n,b;winedbg.exe="
[ -d "$WINEPREFIX" ] || wine winecfg -v win10

# Python cannot use Wine's handle of a file that the shell has opened, so it gets pipes.
python() { : | wine "$prefix/python.exe" "$@" 2>&1 | cat; }
python -VV
python -m era_msd --version | grep "backend: $([ "${ERA_MSD_PURE_PYTHON:-0}" = 0 ] && echo c)"
[ $# = 0 ] && set -- -q tests/{platforms,cli,aio,intake,lab,public,sip,msd,egts,sms,wire,tables}
# Under Wine, Dask never ends the calibration of its clock.
python -m pytest --deselect tests/tables/test_engines.py::test_the_dask_example_on_a_cluster "$@"

#!/usr/bin/env bash
# Runs pytest on CPython 3.12 for 64-bit ARM under qemu-user, with the C module cross-compiled.
# Without arguments it runs the tests of the codecs and the tables.
#
#   tests/platforms/aarch64.sh
#   tests/platforms/aarch64.sh -q tests/msd
. "$(dirname "$0")/common.sh"
needs "qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross" qemu-aarch64 aarch64-linux-gnu-gcc
enter aarch64

prefix=$home/python
conda_prefix "$prefix" --platform linux-aarch64 python=3.12
install_for 3.12 aarch64-manylinux_2_28 "$prefix/lib/python3.12/site-packages"
echo "$PWD" >"$prefix/lib/python3.12/site-packages/era-msd.pth"

aarch64-linux-gnu-gcc -O3 -Wall -Wextra -Werror -shared -fPIC -I"$prefix/include/python3.12" \
  era_msd/_wire/c/*.c -o era_msd/_wire/_core.so

# This becomes sys.executable, so that a test can start Python with no help from the kernel.
python=$prefix/bin/emulated
cat >"$python" <<END
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a53 -L /usr/aarch64-linux-gnu -0 "\$0" "$prefix/bin/python3.12" "\$@"
END
chmod +x "$python"

"$python" -c 'import platform; print(platform.machine(), platform.python_version())'
"$python" -m era_msd --version | grep 'backend: c'
[ $# = 0 ] && set -- -q -k "not [python" tests/{msd,egts,wire,sms,tables,test_egts2.py}
# These build with the host's clang, for the host.
"$python" -m pytest --deselect tests/wire/test_portable.py "$@"

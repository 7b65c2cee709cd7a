#!/usr/bin/env bash
# Installs the project as the README does, on a version of Python, and runs pytest on it.
#
#   tests/platforms/python.sh 3.15
#   tests/platforms/python.sh 3.14t -q tests/msd
. "$(dirname "$0")/common.sh"
version=${1:?give a version, such as 3.15 or 3.14t}
shift
enter "python-$version"

conda_prefix "$home/python" "python=${version%t}" "python_abi=*=*_cp${version/./}"
"$home/python/bin/python" -m venv "$home/venv"
export PATH=$home/venv/bin:$PATH
[[ $version == *t ]] && extra=test || extra=dev
python -m pip install -q --no-compile -e ".[$extra]"

python -VV
era-msd --version | grep 'backend: c'
python -m pytest "$@"

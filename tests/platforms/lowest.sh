#!/usr/bin/env bash
# Runs pytest on Python 3.11 with the lowest version that pyproject.toml allows of each
# dependency, and of each in an extra. The tools that only the tests use are the newest that fit.
#
#   tests/platforms/lowest.sh
. "$(dirname "$0")/common.sh"
enter lowest

uv venv -q --clear -p 3.11 "$home/venv"
export VIRTUAL_ENV=$home/venv PATH=$home/venv/bin:$PATH
uv pip compile -q --resolution lowest-direct --no-deps --no-header --no-annotate \
  --extra all pyproject.toml | tee "$home/lowest.txt"
uv pip install -q -c "$home/lowest.txt" -e ".[dev]"

era-msd --version | grep 'backend: c'
[ $# = 0 ] && set -- -q
python -m pytest "$@"

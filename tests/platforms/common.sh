# What the scripts beside it share. They need Debian and micromamba, and work on a copy of the
# checkout. What they install stays for the next run, in a folder that ERA_MSD_SCRATCH may name.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
scratch=${ERA_MSD_SCRATCH:-${XDG_CACHE_HOME:-$HOME/.cache}/era-msd-platforms}
unset PYTHONPATH PYTHONPYCACHEPREFIX PYTHONDONTWRITEBYTECODE

# Arguments: commands. The message names the Debian packages that have them.
needs() {
  local packages=$1
  shift
  hash "$@" || { echo "apt-get install --no-install-recommends $packages" >&2; exit 2; }
}

# Arguments: a folder, and what micromamba is to put in it.
conda_prefix() {
  local prefix=$1
  shift
  [ -e "$prefix/complete" ] && return
  rm -rf "$prefix"
  micromamba create -q -y -p "$prefix" --override-channels -c conda-forge "$@"
  touch "$prefix/complete"
}

uv() {
  conda_prefix "$scratch/tools" python=3.11 uv
  PATH=$scratch/tools/bin:$PATH command uv "$@"
}

# Sets `home` to the folder of this name, and goes to a new copy of the checkout in it.
enter() {
  home=$scratch/$1
  rm -rf "$home/source"
  mkdir -p "$home/source"
  git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --ignore-failed-read -T - -c | tar -C "$home/source" -x
  cd "$home/source"
}

# Arguments: a version of Python, its platform as uv names it, and its site-packages.
install_for() {
  uv pip install -q -p 3.11 --python-version "$1" --python-platform "$2" --target "$3" \
    -r pyproject.toml --extra test
}

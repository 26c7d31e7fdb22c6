# Shell functions shared by the scripts in ci/. Source it from the root of the checkout.

source ci/conda.sh

say() { echo "snes_bouss: $*" >&2; }

fail() {
  say "$*"
  exit 2
}

# apt_install REASON PACKAGE...: fails where there is no apt or no way to become root.
apt_install() {
  local reason=$1 sudo=()
  shift
  command -v apt-get >/dev/null || return 1
  if [ "$(id -u)" -ne 0 ]; then
    command -v sudo >/dev/null || return 1
    sudo=(sudo ${NO_PASSWORD:+--non-interactive})
  fi
  say "$reason Installing with ${sudo[*]:+sudo }apt-get: $*"
  "${sudo[@]}" apt-get update -qq >&2 &&
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@" >/dev/null
}

# apt_offer REASON PACKAGE...: for what is optional, so it asks for no password.
apt_offer() {
  NO_PASSWORD=1 apt_install "$@" && return
  say "$1 All else works without. To add it on Debian or Ubuntu: sudo apt-get install ${*:2}"
  return 1
}

pip_install() {
  local venv=$1
  shift
  "$venv/bin/python" -m pip install --quiet --quiet --disable-pip-version-check "$@" >&2 ||
    fail "pip could not install into $venv; its message is above."
}

site_packages() { "$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

# petsc4py_folders PYTHON: the folders that give a venv its petsc4py; fails if it has none.
petsc4py_folders() { command -v "$1" >/dev/null && "$1" ci/find_petsc4py.py 2>/dev/null; }

# make_venv VENV PYTHON: the package and its tools, on top of that interpreter's petsc4py.
make_venv() {
  local venv=$1 python=$2 folders base
  folders=$(petsc4py_folders "$python") || fail "$python cannot import petsc4py."
  say "Setting up $venv with the petsc4py of $(command -v "$python")."
  "$python" -m venv --clear --system-site-packages "$venv"
  echo "$folders" >"$(site_packages "$venv")/host-petsc4py.pth"

  # petsc4py is compiled against one numpy, so pip must leave that one in place.
  "$venv/bin/python" -c 'import numpy; print("numpy==" + numpy.__version__)' >"$venv/constraints.txt"
  pip_install "$venv" --constraint "$venv/constraints.txt" --editable '.[dev]'

  base=$("$venv/bin/python" -c 'import sys; print(sys.base_prefix)')
  [ ! -d "$base/conda-meta" ] || expose_conda "$venv" "$base"
}

# A venv is current while the checkout stays where it is and the files that shape it are unchanged.
# Every ./run asks, so this starts no other program.
fingerprint() { pwd -P && printf '%s\n' "$(<pyproject.toml)" "$(<"ci/${0##*/}")" "$(<ci/lib.sh)" "$(<ci/conda.sh)"; }
is_current() { [ -x "$1/bin/python" ] && [ -r "$1/fingerprint" ] && [ "$(<"$1/fingerprint")" = "$(fingerprint)" ]; }
mark_current() {
  "$1/bin/python" -m compileall -q snes_bouss # an editable install compiles nothing, and every start would
  fingerprint >"$1/fingerprint"
}

# For tests and benchmarks only: one thread per rank, and Open MPI as root and with more ranks than cores.
allow_small_machines() {
  export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
  export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
  export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
}

# run_tests VENV [PYTEST_ARGUMENT...], for each count in RANKS: on 1 rank all tests, shared among the cores; on more,
# those marked `parallel`.
run_tests() {
  local bin=$PWD/$1/bin ranks status chosen=
  shift
  export PATH=$bin:$PATH
  allow_small_machines
  # Ranks share cores here, so they must not spin while they wait.
  export OMPI_MCA_mpi_yield_when_idle=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=20
  unset PYTHONDONTWRITEBYTECODE # or each of hundreds of processes would compile the package again
  for ranks in ${RANKS:-1 2}; do
    status=0
    if [ "$ranks" -eq 1 ]; then
      timeout 3600 "$bin/python" -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal "$@" || status=$?
    else
      timeout 1800 mpiexec -n "$ranks" "$bin/python" -m pytest -x "$@" </dev/null || status=$?
    fi
    case $status in
    0) chosen=yes ;;
    5) ;; # no test was chosen for this count
    *) return "$status" ;;
    esac
  done
  [ -n "$chosen" ] || return 5
}

# Shell functions shared by the scripts in ci/. Source it from the root of the checkout.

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
    sudo=(sudo)
  fi
  say "$reason Installing with ${sudo[*]:+sudo }apt-get: $*"
  "${sudo[@]}" apt-get update -qq >&2 &&
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@" >/dev/null
}

pip_install() {
  local venv=$1
  shift
  "$venv/bin/python" -m pip install --quiet --quiet --disable-pip-version-check "$@" >&2 ||
    fail "pip could not install into $venv; its message is above."
}

site_packages() { "$1/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

# A venv is current while the checkout stays where it is and the files that shape it are unchanged.
fingerprint() { { pwd -P && cat pyproject.toml "ci/${0##*/}"; } | cksum; }
is_current() { [ -x "$1/bin/python" ] && [ "$(cat "$1/fingerprint" 2>/dev/null)" = "$(fingerprint)" ]; }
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

# run_tests VENV [PYTEST_ARGUMENT...]: all tests on one rank, then those marked `parallel` on 2 and 3.
run_tests() {
  local bin=$PWD/$1/bin ranks log status=0
  shift
  export PATH=$bin:$PATH
  allow_small_machines
  # Ranks share cores here, so they must not spin while they wait.
  export OMPI_MCA_mpi_yield_when_idle=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=20
  if [ $# -gt 0 ]; then
    timeout 3600 "$bin/python" -m pytest "$@"
  else # two halves side by side
    log=$(mktemp)
    timeout 1200 "$bin/python" -m pytest --ignore tests/cli --ignore tests/test_examples.py >"$log" 2>&1 &
    timeout 1200 "$bin/python" -m pytest tests/cli tests/test_examples.py || status=$?
    wait $! || status=$?
    cat "$log" && rm "$log"
    [ "$status" -eq 0 ] || return "$status"
  fi
  for ranks in 2 3; do
    status=0
    timeout 1200 mpiexec -n "$ranks" "$bin/python" -m pytest -x "$@" </dev/null || status=$?
    [ "$status" -eq 0 ] || [[ $status -eq 5 && $# -gt 0 ]] || return "$status" # 5: the arguments chose no such test
  done
}

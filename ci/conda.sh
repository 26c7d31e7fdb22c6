# conda-forge's builds of PETSc. Each is a conda environment in $CONDA_BUILDS, named after its MPI, that pip never
# writes to: the venvs lie on top. lib.sh sources this file.

CONDA_BUILDS=.conda-forge

# conda_packages BUILD
conda_packages() {
  # Not the newest Python, for which Netgen may have no wheel yet.
  printf '%s\n' 'python>=3.12,<3.14' petsc4py slepc4py mpi4py 'petsc=*=real_*' 'libblas=*=*openblas' "$1"
  case $1 in
  openmpi) echo 'petsc4py>=3.26' ;; # or a conflict would quietly give an older one
  mpich) printf '%s\n' 'fenics-dolfinx=0.11' vtk-base ;;
  esac
  if [[ $OSTYPE == linux* ]]; then # what the gmsh package links against
    printf '%s\n' libglu libgl fontconfig xorg-libx{render,cursor,fixes,ext,ft,inerama}
  fi
}

# A shell that has been set up for conda knows it as a function, which scripts do not see, and by these variables.
find_conda() {
  local program
  for program in micromamba mamba conda "${MAMBA_EXE-}" "${CONDA_EXE-}"; do
    type -P "$program" && return
  done
  return 1
}

# A conda environment cannot be moved, so its place is part of what it was made from.
conda_recipe() { pwd -P && conda_packages "$1"; }
has_conda_build() { [ -r "$CONDA_BUILDS/$1/recipe" ] && [ "$(<"$CONDA_BUILDS/$1/recipe")" = "$(conda_recipe "$1")" ]; }

# conda_build BUILD: leaves $CONDA_BUILDS/BUILD. Returns 1 where there is no conda, and exits if conda fails.
conda_build() {
  local prefix=$PWD/$CONDA_BUILDS/$1 conda packages
  has_conda_build "$1" && return
  conda=$(find_conda) || return 1
  say "Installing conda-forge's PETSc with $1 into $CONDA_BUILDS/$1, with ${conda##*/}."
  IFS=$'\n' read -rd '' -a packages < <(conda_packages "$1") || true
  rm -rf "$prefix"
  "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${packages[@]}" >&2 ||
    fail "${conda##*/} could not make $CONDA_BUILDS/$1; its message is above."
  conda_recipe "$1" >"$prefix/recipe"
}

# expose_conda VENV PREFIX: gives a venv what it needs of the conda environment below it, which nobody activates.
expose_conda() {
  local venv=$1 prefix=$2 library
  # The gmsh package looks for libraries in the venv and in the system only.
  for library in "$prefix"/lib/lib{GLU,GL,X11,Xrender,Xcursor,Xfixes,Xext,Xft,Xinerama,fontconfig,gomp,stdc++,gcc_s,z}.so.?; do
    [ ! -e "$library" ] || ln -sf "$library" "$venv/lib/"
  done
  if [ -x "$prefix/bin/mpiexec" ]; then # no link, since MPICH looks for its helpers beside the name it was called by
    printf '#!/usr/bin/env bash\nexec %q "$@"\n' "$prefix/bin/mpiexec" >"$venv/bin/mpiexec"
    chmod +x "$venv/bin/mpiexec"
    say "For several ranks, use $venv/bin/mpiexec."
  fi
}

# conda_venv VENV BUILD: for tests and benchmarks. Exits with 3 where there is no conda.
conda_venv() {
  is_current "$1" && return
  if ! conda_build "$2"; then
    say "There is no micromamba, mamba or conda to make $1 with."
    exit 3
  fi
  make_venv "$1" "$CONDA_BUILDS/$2/bin/python"
  mark_current "$1"
}

# set_up_or_skip SCRIPT WHAT: runs a script that calls conda_venv. Only the lack of conda is a reason to skip.
set_up_or_skip() {
  local status=0
  "$1" || status=$?
  if [ "$status" -eq 3 ]; then
    say "Skipped: $2."
    exit 0
  fi
  [ "$status" -eq 0 ] || exit 2
}

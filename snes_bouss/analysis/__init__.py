"""Questions put to a solver, a file each."""

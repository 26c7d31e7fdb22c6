"""The `snes-bouss` command: the only place that starts PETSc or sets an exit code."""

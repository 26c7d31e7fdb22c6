"""The methods through which PETSc enters Python."""

import sys
import traceback
from collections.abc import Callable
from functools import wraps
from typing import Any

from petsc4py import PETSc

from snes_bouss.support.errors import InputError


def entry_point(method: Callable[..., None]) -> Callable[..., None]:
    """Print the method's error if the host is a C or Fortran program, to which PETSc hands only a number."""

    @wraps(method)
    def entered(self: Any, caller: PETSc.Object, *arguments: Any) -> None:
        try:
            method(self, caller, *arguments)
        except Exception as error:
            if sys._getframe().f_back is None:  # no Python code lies further out
                _print(error, caller.getComm().rank)
            raise

    return entered


def _print(error: BaseException, rank: int) -> None:
    while isinstance(error, PETSc.Error) and error.__cause__:
        error = error.__cause__
    if isinstance(error, InputError):  # on every rank, as the first one to abort ends the others
        sys.stderr.write(f"[{rank}] snes_bouss: error: {error}\n")
    else:
        traceback.print_exception(error)
    sys.stderr.flush()

"""The methods through which PETSc enters Python."""

import sys
import traceback
from collections.abc import Callable
from functools import wraps
from typing import Any

from petsc4py import PETSc

from snes_bouss.support.errors import InputError

_printed: list[BaseException | None] = [None]  # the latest


def entry_point(method: Callable[..., None]) -> Callable[..., None]:
    """Print the method's error if the host is a C or Fortran program, to which PETSc hands only a number."""

    @wraps(method)
    def entered(self: Any, caller: PETSc.Object, *arguments: Any) -> None:
        try:
            method(self, caller, *arguments)
        except Exception as error:
            here = sys._getframe()
            outermost, _ = list(traceback.walk_stack(here))[-1]
            # PETSc prints its own errors, and an inner entry point may have printed this one.
            if outermost.f_code is here.f_code and not isinstance(error, PETSc.Error) and error is not _printed[0]:
                _print(error, caller.getComm().rank)
            raise

    return entered


def _print(error: BaseException, rank: int) -> None:
    _printed[0] = error
    if isinstance(error, InputError):  # on every rank, as the first one to abort ends the others
        sys.stderr.write(f"[{rank}] snes_bouss: error: {error}\n")
    else:
        traceback.print_exception(error)
    sys.stderr.flush()

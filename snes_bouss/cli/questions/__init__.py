"""The questions that the command can put to a solver, a file each. Only the one that is asked is imported."""

from importlib import import_module

from snes_bouss.cli import table
from snes_bouss.cli.problem import read_problem
from snes_bouss.cli.questions.base import Question
from snes_bouss.problem.problem import Problem
from snes_bouss.support import options
from snes_bouss.support.errors import InputError

# -bouss_NAME asks the question in NAME.py. Of several, the first here is put, and must accept the others.
_NAMES = ("settle", "time", "branch", "critical", "sweep", "stability", "sensitivity", "accuracy")


def read_question(read: options.Reader) -> Question:
    if read.text("bouss_vary"):
        return import_module(f"{__name__}.vary").Vary(read, question_of)
    return question_of(read, read_problem(read))


def question_of(read: options.Reader, problem: Problem) -> Question:
    """What the options ask about `problem`: its steady state, unless they say more."""
    asked = [name for name in _NAMES if _is_given(read, f"bouss_{name}")]
    if not asked:
        return Question(read, problem)
    kind: type[Question] = import_module(f"{__name__}.{asked[0]}").QUESTION
    for other in asked[1:]:
        if other not in kind.accepts:
            raise InputError(f"-bouss_{asked[0]} and -bouss_{other} contradict each other. Leave one of them out.")
    return kind(read, problem)


def _is_given(read: options.Reader, name: str) -> bool:
    takes_value = any(option.name == name and option.value for option in table.OPTIONS)
    return read.text(name) is not None if takes_value else read.flag(name)

"""Options as people type them, in files and on the command line. Does not need PETSc."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from snes_bouss.support.errors import InputError
from snes_bouss.support.text import decode

Pair = tuple[str, str]  # a name in lower case without its dash, and a value that may be empty

_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d"
_NAME = re.compile(
    f"[-{_DASHES}]{{1,2}}(?!(?:inf|infinity|nan)(?:,|$))([a-z_][^=]*)(?:=(.*))?", re.IGNORECASE | re.DOTALL
)
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_NUMBERS = re.compile(f"{_NUMBER}(?:,{_NUMBER})*", re.IGNORECASE | re.ASCII)
_WORD = re.compile(r"""#.*|"([^"]*)"|'([^']*)'|\u201c([^\u201d]*)\u201d|\u2018([^\u2019]*)\u2019|([^\s#]+)""")
_KEYWORD_VALUED = re.compile(r"(?<!python)_type$|_side$|_precondition$|^bouss_(solver|element|fluid|condense)$")
_MAX_NESTING = 10
_MAX_NAME = 255  # PETSc's buffers hold no more


def split_words(text: str) -> list[str]:
    """Words, of which quoted ones may hold spaces. `#` starts a comment, and so does `!` or `%` at a line's start."""
    lines = (line for line in text.replace("\u200b", "").split("\n") if not line.lstrip().startswith(("!", "%")))
    return [match[match.lastindex] for line in lines for match in _WORD.finditer(line) if match.lastindex]


def pair_words(words: Iterable[str], origin: str) -> list[Pair]:
    pairs: list[Pair] = []
    for word in words:
        if "\0" in word:
            raise InputError(f"{origin} is not text. Save it as plain text.")
        if match := _NAME.fullmatch(word):
            if len(match[1]) > _MAX_NAME:
                raise InputError(f"An option in {origin} has a name of more than {_MAX_NAME} letters.")
            pairs.append((match[1].lower(), match[2] or ""))
        elif pairs and word == "=" and not pairs[-1][1]:
            continue
        elif pairs and (not pairs[-1][1] or pairs[-1][1].endswith(",") or word.startswith(",")):
            pairs[-1] = pairs[-1][0], pairs[-1][1] + word
        else:
            after = f" after -{' '.join(pairs[-1])}" if pairs else ""
            raise InputError(
                f"'{word}'{after} in {origin} belongs to no option. Start an option with a dash, join a list with "
                "commas, and quote a path that has spaces."
            )
    return [(name, _tidy(name, value)) for name, value in pairs]


def _tidy(name: str, value: str) -> str:
    plain = re.sub(r"\s", "", re.sub(f"[{_DASHES}]", "-", value))
    if _NUMBERS.fullmatch(plain):
        return plain.lower().replace("d", "e")
    return value.lower() if _KEYWORD_VALUED.search(name) else value


def parse_options(text: str, origin: str) -> dict[str, str]:
    return dict(pair_words(split_words(text), origin))


def expand_files(pairs: Iterable[Pair], warn: Callable[[str], None], depth: int = 0) -> Iterator[Pair]:
    """Put each -options_file's options in its place. YAML files are left to PETSc."""
    for name, value in pairs:
        if name != "options_file" or value.endswith((".yaml", ".yml")):
            yield name, value
            continue
        if not value:
            raise InputError("-options_file needs a value: the file's path.")
        if depth == _MAX_NESTING:
            raise InputError(f"The options file {value} includes itself. Remove that -options_file.")
        try:
            text = decode(Path(value).read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read the options file {value}: {error.strerror}. Check the path.") from None
        if not text.strip():
            warn(f"The options file {value} is empty.")
        yield from expand_files(pair_words(split_words(text), value), warn, depth + 1)

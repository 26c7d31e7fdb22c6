"""Options as people type them, in files and on the command line. Does not need PETSc."""

import os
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
_MAY_BE_FORMULA = re.compile(r"bouss_((bc|region)_.*(?<!_periodic)(?<!_material)|heat_source|force)")
_NEGATED = re.compile(f"[-{_DASHES}]([xyzt](?!\\w)|pi(?!\\w)|\\w+\\s*\\()", re.IGNORECASE)  # it looks like an option
_SIGNS = f"-+*/^<>=,{_DASHES}"
_ALIAS_LINE = re.compile(r"^[^\S\n]*alias\b(.*)", re.IGNORECASE | re.MULTILINE)
_YAML_ENDINGS = (".yaml", ".yml", ".json", ":yaml")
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
        if pairs and _goes_on(*pairs[-1], word):
            pairs[-1] = pairs[-1][0], f"{pairs[-1][1]} {word}".strip()
        elif match := _NAME.fullmatch(word):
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
                "commas, and quote a path, a name or a formula that has spaces."
            )
    return [(name, _tidy(name, value)) for name, value in pairs]


def _goes_on(name: str, value: str, word: str) -> bool:
    """Whether the word belongs to a formula that was typed with spaces, or starts one with a minus."""
    if not _MAY_BE_FORMULA.fullmatch(name) or (word == "=" and not value):
        return False
    if _NAME.fullmatch(word):
        return bool(_NEGATED.match(word))
    if are_numbers(value) and are_numbers(word):  # more likely a list that lacks its comma than a sum
        return False
    return bool(value and word) and (value[-1] in _SIGNS + "(" or word[0] in _SIGNS + "()")


def are_numbers(text: str) -> bool:
    return bool(_NUMBERS.fullmatch(text))


def _tidy(name: str, value: str) -> str:
    plain = re.sub(r"\s", "", re.sub(f"[{_DASHES}]", "-", value))
    if are_numbers(plain):
        return plain.lower().replace("d", "e")
    if _MAY_BE_FORMULA.fullmatch(name):  # PETSc would take a minus and a letter, after a space too, for an option
        value = re.sub(f"\\s*([{_SIGNS}()])\\s*", r"\1", value.strip())
        return "0" * bool(_NEGATED.match(value)) + value
    return value.lower() if _KEYWORD_VALUED.search(name) else value


def parse_options(text: str, origin: str) -> dict[str, str]:
    return dict(pair_words(split_words(text), origin))


class Expansion:
    """Resolves what PETSc's reader would: included files, `alias` lines, -prefix_push and -prefix_pop.

    YAML is decoded here and parsed by PETSc, so it comes out as the value of -options_string_yaml.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._aliases: dict[str, str] = {}
        self._prefixes: list[str] = []

    def of(self, pairs: Iterable[Pair], depth: int = 0) -> Iterator[Pair]:
        for name, value in pairs:
            if not value and name in ("options_file", "options_file_yaml", "options_string_yaml", "prefix_push"):
                raise InputError(f"-{name} needs a value.")
            if name in ("options_file", "options_file_yaml"):
                yield from self._of_file(value, name == "options_file_yaml", depth)
            elif name == "options_string_yaml":
                yield from self._of_yaml(value)
            elif name == "prefix_push":
                self._prefixes.append(value.lower())
            elif name == "prefix_pop":
                if value or not self._prefixes:
                    raise InputError("-prefix_pop takes no value, and needs a -prefix_push before it.")
                self._prefixes.pop()
            else:
                full = "".join(self._prefixes) + name
                full = self._aliases.get(full, full)
                yield full, _tidy(full, value)

    def _of_file(self, name: str, is_yaml: bool, depth: int) -> Iterator[Pair]:
        if depth == _MAX_NESTING:
            raise InputError(f"The options file {name} includes itself. Remove that -options_file.")
        try:
            text = decode(_path(name.removesuffix(":yaml")).read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read the options file {name}: {error.strerror}. Check the path.") from None
        if not any(line.strip() and not line.lstrip().startswith("#") for line in text.split("\n")):
            self._warn(f"The options file {name} is empty{', but for comments' * bool(text.strip())}.")
        elif is_yaml or name.lower().endswith(_YAML_ENDINGS) or text.startswith(("%YAML ", "---")):
            if "\0" in text:
                raise InputError(f"{name} is not text. Save it as plain text.")
            yield from self._of_yaml(text)
        else:
            for line in _ALIAS_LINE.findall(text):  # as in PETSc, they hold for the whole file and all that follows
                names = pair_words(split_words(line), name)
                if [value for _, value in names] != ["", ""]:
                    raise InputError(f"'alias{line}' in {name} needs two names, as in: alias -short -bouss_ra")
                self._aliases[names[0][0]] = names[1][0]
            yield from self.of(pair_words(split_words(_ALIAS_LINE.sub("", text)), name), depth + 1)

    def _of_yaml(self, text: str) -> Iterator[Pair]:
        option = ("options_string_yaml", "\n" + text)  # PETSc takes a value that starts with a dash for a missing one
        yield from (
            [("prefix_push", "".join(self._prefixes)), option, ("prefix_pop", "")] if self._prefixes else [option]
        )


def _path(name: str) -> Path:
    """With `~` and PETSc's ${NAME} replaced, unless a file has just this name."""
    if os.path.exists(name):
        return Path(name)
    known = {"HOMEDIRECTORY": "~", "WORKINGDIRECTORY": ".", "HOSTNAME": os.uname().nodename, "USERNAME": "${USER}"}
    name = re.sub(r"\$\{(\w+)\}", lambda match: known.get(match[1], match[0]), name)
    return Path(os.path.expanduser(os.path.expandvars(name)))

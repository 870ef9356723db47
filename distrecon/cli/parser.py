"""Flags and configuration files, both derived from a verb's Options dataclass."""

import argparse
import difflib
import io
import re
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import MISSING, Field, dataclass, fields, is_dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from distrecon.arguments.option import flag_of, values_of
from distrecon.errors import InputError
from distrecon.io.toml import read_toml
from distrecon.version import __version__

# A flag overrides the configuration's value for its rival too.
RIVALS = ({"tof_fwhm_ps", "no_tof"}, {"frames_s", "time_window_s"})
# argparse takes -1e3 for a flag, so negative numbers pass it behind a mark that no argument has.
NEGATIVE, SHIELD = re.compile(r"^(?=-\.?\d)"), "\0"
NOTES = "notes on the arguments"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **details: Any) -> None:
        super().__init__(argument_default=argparse.SUPPRESS, allow_abbrev=False, **details)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message.replace(SHIELD, '')}. See {self.prog} --help.")


class _Once(argparse.Action):
    """Some verbs write every -o, so the others must not just take the last."""

    def __call__(self, parser: Any, given: Any, value: Any, flag: str | None = None) -> None:
        if self.dest in given:
            parser.error(f"{flag} may be given only once here")
        setattr(given, self.dest, value)


class _LastFile(argparse.Action):
    """Of two files for one purpose the last wins, but the user may have meant both."""

    def __call__(self, parser: Any, given: Any, value: Any, flag: str | None = None) -> None:
        if (earlier := getattr(given, self.dest, value)) != value:
            more = " To add a bed or a coil, use --hardware-mu-map." * (flag == "--mu-map")
            note = f"{flag} takes one file, so {earlier} is not used, and {value} is.{more}"
            vars(given).setdefault(NOTES, []).append(note)
        setattr(given, self.dest, value)


@dataclass(frozen=True)
class _Option:
    """The `kind` and `count` of its values are those that `values_of` gives."""

    field: Field[Any]
    kind: type
    count: int | str | None

    @property
    def is_positional(self) -> bool:
        return self.field.metadata["flag"] == ""

    @property
    def name(self) -> str:
        return self.field.metadata["metavar"] if self.is_positional else flag_of(self.field)

    @property
    def short_flag(self) -> str | None:
        flag = self.field.metadata["flag"]
        return flag if flag and flag != self.name else None

    @property
    def usage(self) -> str:
        """Its part of the usage line, which has only the positional and the required options."""
        metavar, required = self.field.metadata["metavar"], self.field.default is MISSING
        if not self.is_positional:
            return f"{self.short_flag or self.name} {metavar} " * required
        words = metavar + "..." * (self.count == "+")
        return f"{words} " if required else f"[{words}] "

    def add_to(self, group: Any) -> None:
        meta, default = self.field.metadata, self.field.default
        text = meta["help"]
        if default and type(default) in (int, float, str):
            text += f" (default: {default:{'g' * isinstance(default, float)}})"
        details = {"help": text.replace("%", "%%")}
        flags = [] if self.is_positional else filter(None, (self.short_flag, self.name))
        if self.kind is bool:
            details.update(action="store_true")
        else:
            details.update(type=self.from_word, metavar=meta["metavar"], choices=meta["choices"])
            if self.count == "+" and self.is_positional:
                details.update(nargs="*")  # the configuration may give them
            elif self.short_flag or meta["is_repeated"]:
                # One value each, so that inputs may follow.
                details.update(action="append" if self.count else _Once)
            elif not self.count and (self.kind is Path or "FILE" in str(meta["metavar"])):
                details.update(action=_LastFile)
            else:
                details.update(nargs=self.count, action="extend" if self.count == "+" else "store")
        group.add_argument(*flags, dest=self.field.name, **details)

    def from_word(self, word: str) -> Any:
        word = self._as_choice(word.removeprefix(SHIELD))
        try:
            return self.kind(word)
        except ValueError:
            fault = f"invalid {self.kind.__name__} value: {word!r}"
            raise argparse.ArgumentTypeError(fault) from None

    def _as_choice(self, word: str) -> str:
        """A choice may be written in any case, and so may the auto of FILE|auto."""
        others = str(self.field.metadata["metavar"]).split("|")[1:]
        choices = self.field.metadata["choices"] or filter(str.islower, others)
        return next((choice for choice in choices if choice.lower() == word.lower()), word)

    def from_toml(self, value: Any) -> Any:
        values = value if isinstance(value, list) else [value]
        wanted = len(values) if self.count == "+" else self.count or 1
        if len(values) != wanted:
            raise ValueError(f"{wanted} value(s)")
        if any(
            isinstance(v, dict | list) or isinstance(v, bool) != (self.kind is bool) for v in values
        ):
            raise ValueError("true or false" if self.kind is bool else "a number or text")
        try:
            values = [
                v if self.kind is bool else self.kind(self._as_choice(str(v))) for v in values
            ]
        except ValueError:
            raise ValueError("a whole number" if self.kind is int else "a number") from None
        choices = self.field.metadata["choices"]
        if choices and not set(values) <= set(choices):
            raise ValueError(f"one of {', '.join(choices)}")
        return values if self.count else values[0]


def module_of(verb: str) -> ModuleType:
    return import_module(f"distrecon.cli.{verb.replace('-', '_')}")


def parse(verbs: Sequence[str], arguments: list[str], speaks: bool) -> tuple[str, Any, list[str]]:
    """The verb, its Options and any warnings. Only a process that `speaks` prints help."""
    with redirect_stdout(sys.stdout if speaks else io.StringIO()):
        return _parse(verbs, arguments)


def _parse(verbs: Sequence[str], arguments: list[str]) -> tuple[str, Any, list[str]]:
    if not arguments or arguments[0] not in verbs:
        _explain_verbs(verbs, arguments)
    module = module_of(arguments[0])
    headed = sorted(_options(module.Options), key=lambda pair: not pair[1].is_positional)
    options = [option for _, option in headed]
    usage = f"%(prog)s {''.join(option.usage for option in options)}[options]"
    parser = _Parser(prog=f"distrecon {arguments[0]}", usage=usage, description=module.__doc__)
    groups = {heading: parser.add_argument_group(heading) for heading in dict(headed)}
    for heading, option in headed:
        option.add_to(groups[heading])
    given = vars(parser.parse_intermixed_args([NEGATIVE.sub(SHIELD, w) for w in arguments[1:]]))
    given = {name: value for name, value in given.items() if value != []}
    if "config" in given:
        overridden = set(given).union(*(rivals for rivals in RIVALS if rivals & set(given)))
        stored = _read_config(given["config"], options)
        given |= {name: value for name, value in stored.items() if name not in overridden}
    for option in options:
        if option.field.default is MISSING and not given.get(option.field.name):
            parser.error(f"{option.name} is required")
    return arguments[0], _build(module.Options, given), given.get(NOTES, [])


def _explain_verbs(verbs: Sequence[str], arguments: list[str]) -> NoReturn:
    lines = [f"  {verb:13}{module_of(verb).__doc__}" for verb in verbs]
    parser = _Parser(
        prog="distrecon",
        description="Tomographic reconstruction for clusters.\n\n" + "\n".join(lines),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"distrecon {__version__}")
    parser.add_argument("verb", choices=verbs, metavar="VERB", help="each has its own --help")
    parser.parse_args(arguments[:1])
    parser.error("the verb comes first")


def _options(options: Any, only: Collection[str] | None = None) -> Iterator[tuple[str, _Option]]:
    """A dataclass's own options, then those of the dataclasses in it, each with its heading."""
    heading = options.__doc__
    for field in fields(options):
        heading = field.metadata.get("heading") or heading
        if not is_dataclass(field.type) and (only is None or field.name in only):
            kind, count = values_of(field)
            yield heading, _Option(field, str if field.metadata["parse"] else kind, count)
    for field in fields(options):
        if is_dataclass(field.type):
            yield from _options(field.type, field.metadata.get("only"))


def _build(kind: Any, given: dict[str, Any]) -> Any:
    values = {}
    for field in fields(kind):
        if is_dataclass(field.type):
            values[field.name] = _build(field.type, given)
        elif field.name in given:
            value = given[field.name]
            values[field.name] = (
                (field.metadata["parse"] or tuple)(value) if isinstance(value, list) else value
            )
    return kind(**values)


def _read_config(path: Path, options: list[_Option]) -> dict[str, Any]:
    known = {option.name.strip("-").lower().replace("-", "_"): option for option in options}
    del known["config"]
    values = {}
    for key, value in read_toml(path).items():
        if key not in known:
            near = "".join(f" Is it {word}?" for word in difflib.get_close_matches(key, known, 1))
            raise InputError(
                f"{path} has the unknown key {key!r}: keys are this verb's long flags.{near}"
            )
        try:
            values[known[key].field.name] = known[key].from_toml(value)
        except ValueError as wanted:
            raise InputError(f"{path}: {key} takes {wanted}, not {value!r}.") from None
    return values

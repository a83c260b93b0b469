"""The address bar as the page's state: the settings, and how they are looked at."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from lfn_core.errors import InputError
from lfn_core.flows import DrivenVortex
from lfn_core.study.fields import FIELDS
from lfn_core.study.options import Option
from lfn_core.study.settings import OPTIONS, Settings, flow_options

PAGE_FLOW = DrivenVortex

_ALWAYS_WRITTEN = ("flow", "epsilon", "tau", "boxes", "cutoff")
_MOST_PROBLEMS = 30


def _choice(name: str, label: str, default: str, *words: str) -> Option:
    return Option(name, label, default, words={word: word for word in (default, *words)})


PAGE_OPTIONS: dict[str, Option] = {
    option.name: option
    for option in (
        _choice("flow", "Flow", PAGE_FLOW.name),
        *flow_options(PAGE_FLOW).values(),
        *OPTIONS.values(),
        _choice("view", "View", "maps", "statistics"),
        _choice("left", "Left field", "forward_ftle", *FIELDS),
        _choice("right", "Right field", "out_closeness", *FIELDS),
        _choice("left_scale", "Left scale", "linear", "log"),
        _choice("right_scale", "Right scale", "linear", "log"),
        _choice("roc_scale", "ROC scale", "linear", "log"),
    )
}


@dataclass(frozen=True)
class PageState:
    """A value for each of `PAGE_OPTIONS`."""

    values: Mapping[str, Any]

    @classmethod
    def from_link(cls, query: str) -> tuple["PageState", list[str]]:
        """The state that a query string holds, and a sentence for each part that was not used."""
        values, problems = dict[str, Any](), []
        for name, text in parse_qsl(query.removeprefix("?"), keep_blank_values=True):
            try:
                if name not in PAGE_OPTIONS:
                    raise InputError(f"There is no setting called {reprlib.repr(name)}.")
                value = PAGE_OPTIONS[name].parse(text, on_page=True)
                if values.setdefault(name, value) != value:
                    raise InputError(f"{name} is given twice, and the first value is used.")
            except InputError as problem:
                problems.append(str(problem))
        if len(problems) > _MOST_PROBLEMS:
            problems[_MOST_PROBLEMS:] = [f"And {len(problems) - _MOST_PROBLEMS} more."]
        return cls(
            {name: option.default for name, option in PAGE_OPTIONS.items()} | values
        ), problems

    def edited(self, edits: Mapping[str, str | None]) -> tuple["PageState", dict[str, str]]:
        """The state after typing these texts, and what is wrong with any that were not used.

        None stands for the default.
        """
        values, problems = dict(self.values), {}
        for name in PAGE_OPTIONS.keys() & edits.keys():
            option, text = PAGE_OPTIONS[name], edits[name]
            try:
                values[name] = (
                    option.default if text is None else option.parse(str(text), on_page=True)
                )
            except InputError as problem:
                problems[name] = "M" + str(problem).removeprefix(f"{name} m")
        return PageState(values), problems

    @property
    def settings(self) -> Settings:
        return Settings.from_values(PAGE_FLOW, self.values)

    @property
    def link(self) -> str:
        """The query string: the main settings, and any other that is not at its default."""
        written = {
            name: option.write(self.values[name])
            for name, option in PAGE_OPTIONS.items()
            if name in _ALWAYS_WRITTEN or self.values[name] != option.default
        }
        return "?" + urlencode(written)

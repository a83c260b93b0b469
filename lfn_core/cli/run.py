"""`lfn run`: every field for one setting, into a result file."""

import argparse
import reprlib
import sys
from typing import Any

from lfn_core import __version__
from lfn_core.checks import Floats
from lfn_core.cli.progress import progress_bar
from lfn_core.comparison.roc import roc
from lfn_core.errors import InputError, UndefinedError
from lfn_core.files.result import write_result
from lfn_core.files.safe_write import replacing
from lfn_core.flows import FLOWS
from lfn_core.study.fields import FIELDS, SCORES
from lfn_core.study.settings import OPTIONS, Settings, flow_options
from lfn_core.study.stages import FieldValues, Study
from lfn_core.study.store import Store

_Described = dict[str, tuple[Floats, dict[str, Any]]]


def main(arguments: argparse.Namespace) -> None:
    settings = _settings(arguments)
    study = Study(settings, Store())
    for field in FIELDS.values():
        field.stage(study)  # refuses what cannot be computed, before any work
    with replacing(arguments.out) as draft:
        with progress_bar(len(FIELDS)) as begin:
            results = {name: f.compute(study, begin(f.label)) for name, f in FIELDS.items()}
        fields = _described(results, settings)
        notes = [settings.horizon_note, *(result.note for result in results.values())]
        notes += _add_aucs(fields, settings.threshold)
        write_result(draft, settings.grid, fields, _attributes(settings))

    for note in dict.fromkeys(filter(None, notes)):
        print(f"Note: {note}", file=sys.stderr)
    for _, about in fields.values():
        if "auc" in about:
            print(f"AUC {about['auc']:.3f}  {about['long_name']}")
    print(f"Wrote {arguments.out}")


def _settings(arguments: argparse.Namespace) -> Settings:
    flow = FLOWS[arguments.flow]
    values = {name: option.parse(getattr(arguments, name)) for name, option in OPTIONS.items()}
    parameters = flow_options(flow)
    for assignment in arguments.set:
        name, equals, text = assignment.partition("=")
        if not equals or name.strip() not in parameters:
            raise InputError(
                f"--set takes NAME=VALUE, where NAME is one of {', '.join(parameters)} "
                f"for {flow.name}, but got {reprlib.repr(assignment)}."
            )
        values[name.strip()] = parameters[name.strip()].parse(text)
    return Settings.from_values(flow, values)


def _described(results: dict[str, FieldValues], settings: Settings) -> _Described:
    fields: _Described = {}
    for name, (values, note) in results.items():
        if values is not None:
            about = {"long_name": FIELDS[name].title(settings), "comment": FIELDS[name].meaning}
            fields[name] = values, about | ({"note": note} if note else {})
    return fields


def _add_aucs(fields: _Described, threshold: float) -> list[str]:
    """Give each score its AUC as an attribute, and return the reasons for any that has none."""
    reasons = []
    for values, about in (fields[name] for name in SCORES if name in fields):
        try:
            about["auc"] = roc(values, fields["forward_ftle"][0], threshold).auc
        except UndefinedError as reason:
            reasons.append(str(reason))
    return reasons


def _attributes(settings: Settings) -> dict[str, Any]:
    values = {
        name: OPTIONS[name].write(value) if value is None else value
        for name, value in settings.values().items()
    }
    made_by = f"lfn-explorer {__version__}"
    return {"source": made_by, "flow": settings.flow.name, **values, "T": settings.ftle_time}

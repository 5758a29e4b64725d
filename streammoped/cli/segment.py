"""The ``segment`` command: offline change-point analysis of a whole recording.

Each method's flags are generated from the signature and docstring of its function.
"""

import argparse
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, make_dataclass
from inspect import signature
from typing import Any, Literal, get_args, get_origin

from ..api.opening import open_file
from ..api.segmenting import segment_recording
from ..errors import printable
from ..offline import CONTEXT, METHODS, method_function
from ..options import add_flags, build, check_keys, names, option
from ..plots import panels
from . import files, flags
from .console import ProgressLine
from .segment_output import SegmentationPrinter

log = logging.getLogger(__name__)

DESCRIPTION = (
    "Find all the change points in a whole recording. Unlike the monitor, this uses the data on both sides of each"
    " point, and raises no alarms. Each method looks for a different kind of change and has its own options."
)
EXAMPLES = {
    "Find changes in which channels are extreme together (MOPED)": (
        "streammoped segment prices.csv --plot changes.png"
    ),
    "Find changes in the extremes of a series, and print each segment's fit": (
        "streammoped segment rain.csv --method gpd-lrt --tables"
    ),
    "List the options of one method": "streammoped segment --method fresped --help",
}


@dataclass(frozen=True)
class _PreparationOptions:
    """The options that all methods share."""

    lowpass: float | None = option(None, "first apply a zero-phase low-pass filter with this cut-off", "HZ")
    subsample: int = option(1, "then keep every Nth sample; the method's lengths count the kept samples", "N")
    fold: bool = option(False, "arrange a daily series as days of the year by years, to find its seasons")
    return_period: float = option(100.0, "period of the reported return levels, if the dates span years", "YEARS")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE", help="the recording or table")
    parser.add_argument("--method", choices=METHODS, help="the method (default: moped); add --help to list its options")
    parser.add_argument("--plot", metavar="FILE", help="plot the result (.png, .svg, .pdf)")
    parser.add_argument(
        "--tables", action="store_true", help="also print the method's estimates: fits, edges or counts"
    )
    parser.add_argument("--seed", type=int, metavar="N", help="random seed of the resampling")
    flags.add_common(parser)
    files.configure(parser, preset=True)
    add_flags(parser, _PreparationOptions, "preparation")
    # The method decides which flags exist, so it is read from the command line before parsing.
    chosen = re.search(r"--method[ =](\S+)", " ".join(parser.get_default("words")))
    method = chosen[1] if chosen and chosen[1] in METHODS else "moped"
    add_flags(parser, _method_options(method), f"options of {method}")


def run(args: argparse.Namespace) -> int:
    values = flags.merge_with_config(args)
    stored = dict(values.get("segment", {}))
    method = args.method or stored.get("method", "moped")
    groups = (_method_options(method), _PreparationOptions)
    check_keys(stored, [*names(*groups), "method"], f"{args.config}, [segment]")
    options = {name: value for group in groups for name, value in vars(build(group, stored | vars(args))).items()}
    if args.plot:
        panels.check_target(args.plot)
    recording = open_file(args.path, values, need_rate=False)
    table, progress = recording.table(), ProgressLine(method)
    options |= {"seed": values.get("seed", 0), "progress": progress}
    result = segment_recording(recording, table, method, options)
    progress.clear()
    files.log_left_out(recording)
    for note in result.notes():
        log.info(printable(note))
    printer = SegmentationPrinter(result, recording.info, table.labels, bool(values.get("json")))
    printer.print_changes()
    if args.tables or options["fold"]:
        printer.print_tables()
    if args.plot:
        from ..plots.segmentation import draw

        panels.save(args.plot, lambda figure: draw(figure, result))
    return 0


def _method_options(method: str) -> type:
    """Return a dataclass of the method's options. Their help comes from the ``name: text`` lines of its docstring."""
    function = method_function(method)
    helps = dict(re.findall(r"^\s*(\w+): (.*)$", (function.__doc__ or "").replace("%", "%%"), re.M))
    fields = []
    for name, parameter in list(signature(function).parameters.items())[1:]:
        if name not in CONTEXT:
            kind: Any = parameter.annotation
            choices = get_args(kind) if get_origin(kind) is Literal else ()
            item_types = [get_args(arm)[0] for arm in (kind, *get_args(kind)) if get_origin(arm) is Sequence]
            if choices:
                kind = str
            elif item_types:
                kind = tuple[item_types[0], ...]  # type: ignore[valid-type]
            fields.append((name, kind, option(parameter.default, helps.get(name, ""), choices=choices)))
    return make_dataclass("MethodOptions", fields, frozen=True)

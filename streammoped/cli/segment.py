"""The flags of each method come from its function's signature and docstring."""

import argparse
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, make_dataclass
from inspect import signature
from typing import Any, Literal, get_args, get_origin

import numpy as np
from streammoped_adapters.files.text.dates import Dates

from ..errors import printable
from ..offline import CONTEXT, METHODS, method_function, segment
from ..options import add_flags, build, check_keys, names, option
from ..plots import panels
from . import files, flags
from .console import ProgressLine
from .segment_output import Output

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Preparation:
    lowpass: float | None = option(None, "first filter below this, forwards and backwards", "HZ")
    subsample: int = option(1, "then keep one sample in so many; the method's lengths count those kept", "N")
    fold: bool = option(False, "turn a daily series into days by years, to find its seasons")
    return_period: float = option(100.0, "of the return levels, where dates span years", "YEARS")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE")
    parser.add_argument("--method", choices=METHODS, help="(default: moped); with --help, lists its options")
    parser.add_argument("--plot", metavar="FILE", help="draw the result (.png, .svg, .pdf)")
    parser.add_argument("--tables", action="store_true", help="print its estimates too: fits, edges, or counts")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the resampling")
    flags.add_common(parser)
    files.configure(parser, preset=True)
    add_flags(parser, _Preparation, "preparation")
    chosen = re.search(r"--method[ =](\S+)", " ".join(parser.get_default("words")))
    method = chosen[1] if chosen and chosen[1] in METHODS else "moped"
    add_flags(parser, _group(method), f"options of {method}")


def run(args: argparse.Namespace) -> int:
    values = flags.merged(args)
    stored = dict(values.get("segment", {}))
    method = args.method or stored.get("method", "moped")
    groups = (_group(method), _Preparation)
    check_keys(stored, [*names(*groups), "method"], f"{args.config}, [segment]")
    options = {name: value for group in groups for name, value in vars(build(group, stored | vars(args))).items()}
    if args.plot:
        panels.check_target(args.plot)
    recording = files.open_recording(args.path, values, need_rate=False)
    info, table, progress = recording.info, recording.table(), ProgressLine(method)
    # Days and months read better as rows and dates.
    rate = info.rate if info.rate >= 0.01 or options["lowpass"] else None
    context = {"channels": info.channels, "rate": rate, "dates": _dates(table.labels), "seed": values.get("seed", 0)}
    result = segment(table.samples, method, progress=progress, **context, **options)
    progress.clear()
    files.tell_left_out(recording)
    for note in [f"{len(table.gaps)} gap(s) are joined over"] * bool(table.gaps and rate) + result.notes():
        log.info(printable(note))
    output = Output(result, info, None if options["fold"] else table, rate, bool(values.get("json")))
    output.changes()
    if args.tables or options["fold"]:
        output.tables()
    if args.plot:
        from ..plots.segmentation import draw

        panels.save(args.plot, lambda figure: draw(figure, result, rate))
    return 0


def _dates(labels: list[str]) -> np.ndarray | None:
    """If every label is one. A year alone stands for its first day."""
    labels = [f"{label}-01-01" if len(label) == 4 else label for label in labels]
    if not (dates := Dates(labels[:5000])).has_days:
        return None
    seconds = np.array([dates.seconds(label) for label in labels], float)
    return np.round(seconds * 1e6).astype("datetime64[us]") if np.isfinite(seconds).all() else None


def _group(method: str) -> type:
    function = method_function(method)
    helps = dict(re.findall(r"^\s*(\w+): (.*)$", (function.__doc__ or "").replace("%", "%%"), re.M))
    fields = []
    for name, parameter in list(signature(function).parameters.items())[1:]:
        if name not in CONTEXT:
            kind: Any = parameter.annotation
            choices = get_args(kind) if get_origin(kind) is Literal else ()
            lists = [get_args(arm)[0] for arm in (kind, *get_args(kind)) if get_origin(arm) is Sequence]
            kind = str if choices else tuple[lists[0], ...] if lists else kind  # type: ignore[valid-type]
            fields.append((name, kind, option(parameter.default, helps.get(name, ""), choices=choices)))
    return make_dataclass("MethodOptions", fields, frozen=True)

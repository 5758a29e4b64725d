"""The flags of each method come from its function's signature and docstring."""

import argparse
import logging
import re
from collections.abc import Sequence
from dataclasses import make_dataclass
from inspect import signature
from typing import Any, Literal, get_args, get_origin

from streammoped_adapters.files.recording import Table

from ..errors import printable
from ..monitoring.stamps import Stamps
from ..monitoring.timing import Finding
from ..offline import CONTEXT, METHODS, Change, method_function, segment
from ..options import add_flags, build, check_keys, names, option
from ..plots import panels
from . import files, flags
from .console import ProgressLine

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE")
    parser.add_argument("--method", choices=METHODS, help="(default: moped); with --help, lists its options")
    parser.add_argument("--plot", metavar="FILE", help="draw the result (.png, .svg, .pdf)")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the resampling")
    flags.add_common(parser)
    files.configure(parser, preset=True)
    chosen = re.search(r"--method[ =](\S+)", " ".join(parser.get_default("words")))
    method = chosen[1] if chosen and chosen[1] in METHODS else "moped"
    add_flags(parser, _group(method), f"options of {method}")


def run(args: argparse.Namespace) -> int:
    values = flags.merged(args)
    stored = dict(values.get("segment", {}))
    method = args.method or stored.get("method", "moped")
    group = _group(method)
    check_keys(stored, [*names(group), "method"], f"{args.config}, [segment]")
    options = vars(build(group, stored | vars(args)))
    if args.plot:
        panels.check_target(args.plot)
    recording = files.open_recording(args.path, values, need_rate=False)
    info, table, progress = recording.info, recording.table(), ProgressLine(method)
    rate = info.rate if info.rate >= 0.01 else None  # Days and months read better as rows and dates.
    result = segment(
        table.samples,
        method,
        channels=info.channels,
        rate=rate,
        seed=values.get("seed", 0),
        progress=progress,
        **options,
    )
    progress.clear()
    files.tell_left_out(recording)
    for note in [f"{len(table.gaps)} gap(s) are joined over"] * bool(table.gaps and rate) + result.notes():
        log.info(printable(note))
    if not values.get("json"):
        print(f"{method}: {len(result.changes)} change(s) in {result.samples} samples of {len(info.channels)} series")
    stamps = Stamps(info.name, info.start)
    for change in result.changes:
        event = stamps.stamp(_finding(change, method, table, rate))
        print(event.to_json() if values.get("json") else printable(f"  {event['message']}"))
    if args.plot:
        from ..plots.segmentation import draw

        panels.save(args.plot, lambda figure: draw(figure, table.samples, result, rate))
    return 0


def _finding(change: Change, method: str, table: Table, rate: float | None) -> Finding:
    """Times are in seconds, or in samples where there is no rate."""

    def time(position: int) -> float:
        return (position + sum(gap.missing for row, gap in table.gaps if row <= position)) / rate if rate else position

    details = {
        "detector": method,
        "position": change.position,
        "statistic": change.statistic,
        "p_value": change.p_value,
    }
    where = f"after sample {change.position}" + f" ({time(change.position):g} s)" * bool(rate)
    if table.labels:
        details["label"] = table.labels[change.position]
        where += f", from {details['label']}"
    message = where + (f", p = {change.p_value:.2g}" if change.p_value is not None else "") + f": {change.summary}"
    return Finding(
        "change",
        time(change.position),
        time(len(table.samples)),
        f"{method} {change.position}",
        message,
        details | dict(change.details),
    )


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

"""Builds the findings about a calibration: that it is ready or suspect, and which channels it does not cover."""

from dataclasses import replace

import numpy as np

from .._arrays import Bools
from ..statistics.residuals import describe_channels
from .policy import SuspectBaseline
from .spec import PipelineSpec
from .timing import Finding
from .tracking.bank import DetectorBank

#: The ``problem`` of a channel that the calibration does not cover.
NO_BASELINE = "no-baseline"


def status(state: str, message: str, now: float) -> Finding:
    return Finding("status", now, now, state, message, {"state": state})


def ready(spec: PipelineSpec, bank: DetectorBank, why_no_episodes: str | None, refilling: bool, now: float) -> Finding:
    """Return the ``ready`` finding. ``why_no_episodes`` is the reason why episode alarms are off, if they are."""
    channels = spec.signal.channels
    requested = spec.signal.settings.detectors or ()
    off = {name: spec.off.get(name, "it could not be calibrated") for name in requested if name not in bank.names}
    message = f"calibrated: watching {bank.calibrated.sum()} of {len(channels)} channels"
    message += f" with {', '.join(bank.names) or 'no detector'}"
    message += "".join(f"; not {name} ({reason})" for name, reason in off.items())
    if standardised := bank.standardised:
        message += f"; moped takes standardised residuals of {describe_channels(standardised, bank.calibrated.sum())}"
    if why_no_episodes:
        message += f"; episode alarms are off ({why_no_episodes})"
    details = {
        "detectors": bank.names,
        "skipped": off,
        "channels": list(channels),
        "rate": spec.grid.rate,
        "alarms": not why_no_episodes,
        "refilling": refilling,
        "standardised": standardised,
    }
    return Finding("ready", now, now, "", message, details)


def suspect_warning(suspect: SuspectBaseline, renews: bool, now: float) -> Finding:
    """Return the warning for a suspect baseline. ``renews`` is whether the monitor will replace it by itself."""
    remedy = "it is used until a calm stretch replaces it" if renews else "calibrate again on a calm stretch"
    details = {"kind": "baseline", **suspect.details}
    return Finding("warning", now, now, "baseline", f"{suspect.message}; {remedy}", details)


def suspect_warning_end(reason: str, now: float) -> Finding:
    return Finding("warning_end", now, now, "baseline", reason, {"kind": "baseline", "reason": reason})


def coverage_changes(channels: tuple[str, ...], before: Bools, after: Bools, now: float) -> list[Finding]:
    """Return a ``quality`` finding for each channel that a new calibration adds or drops."""
    findings = []
    for channel in np.flatnonzero(before != after):
        name = channels[channel]
        if ok := bool(after[channel]):
            message = f"{name} has a baseline now, and is watched"
        else:
            message = f"{name} was bad during the baseline, and is left out until a new one is taken"
        details = {"channel": name, "problem": None if ok else NO_BASELINE, "ok": ok}
        findings.append(Finding("quality", now, now, f"{name} {NO_BASELINE}", message, details))
    return findings


def adjust_for_coverage(findings: list[Finding], channels: tuple[str, ...], calibrated: Bools) -> list[Finding]:
    """Correct ``quality`` findings, so that a channel without a baseline is never reported as ``ok``."""
    adjusted = []
    for finding in findings:
        name = finding.details["channel"]
        if calibrated[channels.index(name)] or not finding.details["ok"]:
            adjusted.append(finding)
        elif not finding.details["problem"]:
            message = f"{name} has a good signal again, and waits for a baseline"
            details = {"channel": name, "problem": NO_BASELINE, "ok": False}
            adjusted.append(replace(finding, message=message, details=details))
    return adjusted

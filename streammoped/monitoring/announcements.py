"""What the monitor says of a calibration, and of the channels that it does not cover."""

from dataclasses import replace

import numpy as np

from .._arrays import Bools
from ..statistics.residuals import describe_channels
from .policy import SuspectBaseline
from .spec import PipelineSpec
from .timing import Finding
from .tracking.bank import DetectorBank

NO_BASELINE = "no-baseline"


def status(state: str, message: str, now: float) -> Finding:
    return Finding("status", now, now, state, message, {"state": state})


def ready(spec: PipelineSpec, bank: DetectorBank, no_episodes: str | None, refilling: bool, now: float) -> Finding:
    channels = spec.signal.channels
    asked = spec.signal.settings.detectors or ()
    off = {name: spec.off.get(name, "it could not be calibrated") for name in asked if name not in bank.names}
    message = f"calibrated: watching {bank.calibrated.sum()} of {len(channels)} channels"
    message += f" with {', '.join(bank.names) or 'no detector'}"
    message += "".join(f"; not {name} ({reason})" for name, reason in off.items())
    if standardised := bank.standardised:
        message += f"; moped takes standardised residuals of {describe_channels(standardised, bank.calibrated.sum())}"
    if no_episodes:
        message += f"; episode alarms are off ({no_episodes})"
    details = {
        "detectors": bank.names,
        "skipped": off,
        "channels": list(channels),
        "rate": spec.grid.rate,
        "alarms": not no_episodes,
        "refilling": refilling,
        "standardised": standardised,
    }
    return Finding("ready", now, now, "", message, details)


def doubted(doubt: SuspectBaseline, renews: bool, now: float) -> Finding:
    remedy = "it is used until a calm stretch replaces it" if renews else "calibrate again on a calm stretch"
    return Finding("warning", now, now, "baseline", f"{doubt.message}; {remedy}", {"kind": "baseline", **doubt.details})


def doubt_ended(reason: str, now: float) -> Finding:
    return Finding("warning_end", now, now, "baseline", reason, {"kind": "baseline", "reason": reason})


def coverage(channels: tuple[str, ...], before: Bools, after: Bools, now: float) -> list[Finding]:
    """For each channel that a new calibration leaves out, or takes in."""
    findings = []
    for channel in np.flatnonzero(before != after):
        name = channels[channel]
        if ok := bool(after[channel]):
            message = f"{name} has a baseline now, and is watched"
        else:
            message = f"{name} was bad during the baseline, and is left out until a new one is taken"
        about = {"channel": name, "problem": None if ok else NO_BASELINE, "ok": ok}
        findings.append(Finding("quality", now, now, f"{name} {NO_BASELINE}", message, about))
    return findings


def without_baseline(findings: list[Finding], channels: tuple[str, ...], calibrated: Bools) -> list[Finding]:
    """``quality`` findings as they hold: a channel that has no baseline is not watched, however good it is."""
    told = []
    for finding in findings:
        name = finding.details["channel"]
        if calibrated[channels.index(name)] or not finding.details["ok"]:
            told.append(finding)
        elif not finding.details["problem"]:
            message = f"{name} has a good signal again, and waits for a baseline"
            details = {"channel": name, "problem": NO_BASELINE, "ok": False}
            told.append(replace(finding, message=message, details=details))
    return told

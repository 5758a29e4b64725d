"""The public interface, as a set of facts, one a line. A release's facts must hold in every later one.

To pin a new release, run this module from `tests/` on that release, into a new file in `fixtures/`.
"""

import argparse
import asyncio
import dataclasses
import inspect
import json
import pkgutil
import tempfile
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

import streammoped
from streammoped import cli, events, offline, simulate
from streammoped.detectors.tails import Tails
from streammoped.service import Service
from streammoped.service.embedding import KEYS
from streammoped.simulate.machine import pump

from .live import Process, free_port, get, until
from .signals import CHANNELS, QUICK, RATE, seizure, write_csv

#: A calibration's other members serve the monitor alone, as its docstring says.
_CALIBRATION = ("channels", "rate", "settings", "save", "load")


def python_names():
    modules = ["streammoped", "streammoped.service", "streammoped.plugins", "streammoped.stream", simulate.__name__]
    modules += ["streammoped.detectors"]
    modules += [one.name for one in pkgutil.iter_modules(simulate.__path__, f"{simulate.__name__}.")]
    for module in map(import_module, modules):
        for name in getattr(module, "__all__", None) or _defined_in(module):
            yield from _describe(f"{module.__name__}.{name}", getattr(module, name))
    for method in offline.METHODS:
        yield from _arguments(f"segment[{method}]", offline.method_function(method))
    yield from (f"Service option: {key}" for key in KEYS)
    monitor = streammoped.Monitor(CHANNELS, RATE)
    yield from (f"streammoped.Monitor.{name}" for name in vars(monitor) if not name.startswith("_"))
    status = monitor.status()
    for name, value in (("status", status), ("status.detectors", status.detectors["moped"])):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))


def trend_names():
    monitor = streammoped.Monitor(CHANNELS, RATE, **QUICK)
    trends = monitor.start_trends("uV")
    monitor.push(seizure(20, strength=0))
    epoch = trends.take()[0]
    yield from (f"epoch.{field.name}" for field in dataclasses.fields(epoch))
    yield from (f"epoch.values: {name}" for name in epoch.values)


def _defined_in(module):
    for name, value in vars(module).items():
        own = getattr(value, "__module__", None) == module.__name__
        if not name.startswith("_") and (own or name.isupper()):
            yield name


def _describe(name, value):
    yield name
    if value is streammoped.Calibration:
        for member in _CALIBRATION:
            if member in _members(value):
                yield from _describe(f"{name}.{member}", getattr(value, member, None))
    elif inspect.isclass(value):
        yield from _arguments(name, value.__init__)
        for member in _members(value):
            yield from _describe(f"{name}.{member}", getattr(value, member, None))
    elif inspect.isroutine(value):
        yield from _arguments(name, value)


def _members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in {*vars(kind), *fields} if not name.startswith("_")]


def _arguments(name, function):
    """An argument keeps its name, its place and its default."""
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return
    parameters = inspect.signature(function).parameters.values()
    for place, one in enumerate(parameters):
        where = f"at {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else one.kind.description
        default = "" if one.default is one.empty else f" = {one.default!r}"
        yield f"{name}({one.name}{default}, {where})"
    named = [one for one in parameters if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)]
    yield f"{name} needs {[one.name for one in named if one.default is one.empty]}"


def flags():
    commands = [[name] for name in cli.COMMANDS] + [["segment", "--method", method] for method in offline.METHODS]
    for words in commands:
        parser = argparse.ArgumentParser()
        parser.set_defaults(words=words)
        import_module(f"streammoped.cli.{words[0]}").configure(parser)
        for action in parser._actions:
            for flag in action.option_strings or [f"<{action.dest}>"]:
                yield f"flag: {' '.join(words)} {flag}"


def event_fields():
    """From a recording with a discharge, a gap, a new baseline and a minute of lost signal; and from VCCP, a
    detector that fails, an acknowledged alarm, and a machine's sensors."""
    x = seizure(260)
    x[170 * 128 : 230 * 128] = 0
    monitor = streammoped.Monitor(CHANNELS, RATE, **QUICK)
    found = monitor.push(x[: 100 * 128]) + monitor.gap(1280) + monitor.rebaseline()
    found += monitor.push(x[100 * 128 :]) + monitor.finish()
    others = streammoped.Monitor(CHANNELS, RATE, detectors="tails,vccp", window=5, **QUICK)
    found += others.push(x[: 45 * 128])
    with patch.object(Tails, "features", side_effect=ValueError):
        found += others.push(x[45 * 128 : 90 * 128])
    x[40 * 128 :] = 0
    found += _with_file(x, _acknowledge)
    machine = pump()
    found += streammoped.Monitor(machine.channels, machine.rate, preset="sensors").push(machine.data)
    yield from (f"event type: {name}" for name in events.TYPES)
    for event in found:
        about = event.get("kind") or event.get("detector") or "any"
        yield from (f"event: {event.type}/{about} {field}" for field in event)


def routes_and_metrics():
    return _with_file(seizure(600, strength=0), _ask)


def review_routes():
    return _with_file(seizure(600, strength=0), _review)


def ward_metrics():
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "ward.toml")
        config.write_text('[[bed]]\nsource = "file://absent.csv?rate=128"\nname = "bed"\n')
        ward = Process(Path(folder), "ward", config)
        try:
            until(lambda: ward.metric("state", state="failed"))
            return list(_metric_facts(get(f"http://{ward.address}/metrics")[1]))
        finally:
            ward.stop()


def _with_file(x, use):
    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(use(f"file://{write_csv(Path(folder, 'bed.csv'), x)}?rate={RATE}&speed=20"))


async def _acknowledge(url):
    screen, found = f"127.0.0.1:{free_port()}", []

    async def on_event(event):
        if event.type == "alarm":
            async with aiohttp.ClientSession() as session:
                await session.post(f"http://{screen}/api/acknowledge?bed=bed&alarm={event.id}", json={})
        elif event.type == "acknowledge":
            found.append(event)
            service.stop()

    service = Service(url, on_event, ui=screen, **QUICK)
    await service.run()
    return found


async def _ask(url):
    metrics, screen = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    service = Service(url, lambda event: None, metrics=metrics, ui=screen, **QUICK)
    running, facts = asyncio.create_task(service.run()), []
    while service.state != "watching" and not running.done():  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    await asyncio.sleep(0.5)
    requests = [("GET", metrics, path) for path in ("/metrics", "/healthz", "/readyz")]
    requests += [("GET", screen, path) for path in ("/", "/api/beds", "/api/bed")]
    requests += [("POST", screen, path) for path in ("/api/acknowledge", "/api/rebaseline")]
    async with aiohttp.ClientSession() as session:
        for method, address, path in requests:
            body = {} if method == "POST" else None
            async with session.request(method, f"http://{address}{path}?bed=bed", json=body) as reply:
                text = await reply.text()
            facts.append(f"route: {method} {path} {reply.status}")
            if path == "/metrics":
                facts += _metric_facts(text)
            elif path == "/api/bed":
                facts += [f"route: /api/bed has {key}" for key in json.loads(text)]
            elif path == "/readyz":
                facts.append(f"route: /readyz says {json.loads(text)}")
    service.stop()
    await running
    return facts


async def _review(url):
    """The routes that read a recording bed's past, with the keys of their answers and the fields of a mark."""
    screen, facts = f"127.0.0.1:{free_port()}", []

    async def on_event(event):
        if event.type == "mark":
            facts.extend(f"event: mark/any {field}" for field in event)

    async def call(method, path, **values):
        where = {"params": {"bed": "bed"} | values} if method == "GET" else {"params": {"bed": "bed"}, "json": values}
        async with aiohttp.request(method, f"http://{screen}/api/{path}", **where) as reply:
            answer = await reply.json() if reply.content_type == "application/json" else {}
        facts.append(f"route: {method} /api/{path} {reply.status}")
        facts.extend(f"route: /api/{path} has {key}" for key in answer)
        return answer

    with tempfile.TemporaryDirectory() as state:
        service = Service(url, on_event, ui=screen, state=state, record=1, **QUICK)
        running = asyncio.create_task(service.run())
        while service.state != "watching" and not running.done():  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        await asyncio.sleep(1)
        trends = await call("GET", "trends")
        facts += [f"route: /api/trends has the series {name}" for name in trends["series"]]
        await call("GET", "page", at=(at := trends["first"] + 5))
        await call("GET", "export", at=at)
        mark = await call("POST", "mark", label="seizure", at=at, duration=2, note="words")
        await call("POST", "withdraw", event=mark["id"])
        await call("POST", "new-patient")
        service.stop()
        await running
    return facts


def _metric_facts(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples if family.name.startswith("streammoped_") else ():
            words = [f"{key}={value}" for key, value in sorted(sample.labels.items()) if key not in ("le", "sink")]
            yield f"metric: {sample.name} {family.type} {sorted(sample.labels)} {' '.join(words)}"


def facts():
    groups = (python_names, trend_names, flags, event_fields, routes_and_metrics, review_routes, ward_metrics)
    return {fact for group in groups for fact in group()}


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")

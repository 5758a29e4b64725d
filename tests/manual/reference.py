"""Generates docs/reference/commands.md and python.md from the code. Run it with `make reference`.

The pages must be the same on every machine. So options are read from the parsers' actions, not from argparse's
formatted help, and signatures are copied from the source, not from ``inspect.signature``.
"""

import argparse
import ast
import dataclasses
import inspect
import pkgutil
import re
import textwrap
import tomllib
from importlib import import_module
from typing import get_type_hints

import streammoped
from streammoped import cli, offline, plugins, simulate

from .tutorials import DOCS, ROOT

_NOTICE = "<!-- Generated from the code by `make reference`. Do not edit this page. -->"
_WIDTH = 120
#: The titles of the groups of options that several commands have. Each is listed once.
_SHARED_GROUPS = ("monitor", "file", "channels", "screen")
_PUBLIC_MODULES = (
    "streammoped",
    "streammoped.service",
    "streammoped.stream",
    "streammoped.plugins",
    "streammoped.detectors",
    "streammoped.simulate",
    *(f"streammoped.simulate.{module.name}" for module in pkgutil.iter_modules(simulate.__path__)),
)
#: Classes of which only these members are public.
_PUBLIC_MEMBERS = {"Calibration": ("channels", "rate", "settings", "save", "load")}


def pages():
    """Return the text of each generated page, by its path."""
    blocks = {"commands.md": _commands_page(), "python.md": _python_page()}
    return {DOCS / "reference" / name: "\n\n".join(filter(None, page)) + "\n" for name, page in blocks.items()}


# Markdown


def _escape(text):
    """Escape what Markdown would take for markup, except inside code spans."""
    parts = re.split(r"(`[^`]+`)", text.replace("``", "`"))
    return "".join(
        part if part.startswith("`") else re.sub(r"([*|])", r"\\\1", part).replace("<", "&lt;") for part in parts
    )


def _paragraph(text):
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False, break_long_words=False)


def _code(text, language):
    return f"```{language}\n{text}\n```"


def _table(titles, rows):
    if not rows:
        return ""
    return "\n".join([_table_row(titles), "|---" * len(titles) + "|", *map(_table_row, rows)])


def _table_row(cells):
    return "| " + " | ".join(cells) + " |"


def _link(heading, text=None):
    anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
    return f"[{text or heading}](#{anchor})"


def _without_local_plugins(text):
    """A help text lists the installed detectors. List only those that the project ships."""
    shipped = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["streammoped.detectors"]
    return text.replace(", ".join(plugins.plugin_names("detectors")), ", ".join(sorted(shipped)))


# The commands


def _commands_page():
    yield "# Commands"
    yield _NOTICE
    yield _paragraph(
        "`streammoped COMMAND --help` prints the same information. Most options can also be set in a "
        "[configuration file](configuration.md). The exit status is 0 when a command is done or stopped, 2 for bad "
        "usage or input, and 1 for any other error."
    )
    yield _table(("Command", "What it does"), [(_link(name), summary) for name, summary in cli.COMMANDS.items()])
    shared_tables = {}
    for name in cli.COMMANDS:
        yield from _command(name, shared_tables)
    for title in _SHARED_GROUPS:
        yield f"## {_shared_heading(title)}"
        yield shared_tables[title]


def _command(name, shared_tables):
    """Yield a command's section, and add the tables of its shared groups to ``shared_tables``."""
    module, parser = import_module(f"streammoped.cli.{name}"), _parser(name)
    yield f"## {name}"
    yield _paragraph(_escape(module.DESCRIPTION))
    yield _code("\n\n".join(f"# {purpose}\n{line}" for purpose, line in module.EXAMPLES.items()), "sh")
    own_actions, links = [], []
    for group in parser._action_groups:
        if group.title in _SHARED_GROUPS:
            table = _options_table(group._group_actions)
            assert shared_tables.setdefault(group.title, table) == table, f"{name} has other {group.title} options"
            links.append(_link(_shared_heading(group.title), group.title))
        elif not _is_method_group(group):
            own_actions += group._group_actions
    yield _options_table(own_actions)
    if links:
        yield _paragraph(f"It also takes these groups of shared options: {', '.join(links)}.")
    for method in offline.METHODS if name == "segment" else ():
        (group,) = filter(_is_method_group, _parser(name, "--method", method)._action_groups)
        yield f"### segment with {method}"
        yield _options_table(group._group_actions)


def _shared_heading(title):
    return f"Shared options: {title}"


def _is_method_group(group):
    return group.title.startswith("options of ")


def _parser(*words):
    parser = argparse.ArgumentParser(add_help=False)
    cli.configure_command(parser, list(words))
    return parser


def _options_table(actions):
    return _table(("Argument", "Meaning"), [_option(action) for action in actions if action.help != argparse.SUPPRESS])


def _option(action):
    value = action.metavar or action.dest.upper()
    meaning = _escape(_without_local_plugins(action.help.replace("%%", "%")))
    if choices := action.choices or (value.split("|") if "|" in value else ()):
        value = action.dest.upper()
        meaning += ". Choices: " + ", ".join(f"`{choice}`" for choice in choices)
    if not action.option_strings:
        forms = [{"?": f"[{value}]", "+": f"{value} ..."}.get(action.nargs, value)]
    else:
        forms = [flag if action.nargs == 0 else f"{flag} {value}" for flag in action.option_strings]
        meaning += "; required" if action.required else ""
    return ", ".join(f"`{form}`" for form in forms), meaning


# The Python interface


def _python_page():
    yield "# Python interface"
    yield _NOTICE
    yield _paragraph(
        "These are the public names. [The guide to Python](../guides/python.md) shows how to use them, and "
        "[the guide to plugins](../guides/plugins.md) shows how to add your own parts. In the signatures, `Floats` "
        "and `Bools` are NumPy arrays."
    )
    yield "\n".join(f"- {_link(heading)}" for heading in (*_PUBLIC_MODULES, "Returned objects", "Methods of segment"))
    for module in map(import_module, _PUBLIC_MODULES):
        yield from _module(module)
    yield "## Returned objects"
    yield "`Monitor.status()` returns the first of these. `Segmentation.changes` holds the second."
    for kind in (get_type_hints(streammoped.Monitor.status)["return"], offline.Change):
        yield from _definition(kind.__name__, kind)
    yield "## Methods of segment"
    yield "`streammoped.segment(x, method, **options)` passes its `options` to one of these functions."
    for method in offline.METHODS:
        yield from _definition(f'method="{method}"', offline.method_function(method))


def _module(module):
    yield f"## {module.__name__}"
    lines, tree = _parse(module)
    yield from _docstring(tree)
    if hasattr(module, "__all__"):
        names = module.__all__
    else:
        names = [node.name for node in tree.body if isinstance(node, ast.ClassDef | ast.FunctionDef)]
        assignments = [node for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign)]
        constants = [_with_comments(lines, node) for node in assignments if _is_public(_target(node))]
        yield _code("\n".join(constants), "python") if constants else ""
    for name in filter(_is_public, names):
        yield from _definition(name, getattr(module, name))


def _definition(name, value):
    """Yield the section of a class or a function."""
    lines, tree = _parse(inspect.getmodule(value))
    node = next(node for node in tree.body if getattr(node, "name", None) == value.__name__)
    yield f"### {name}"
    if isinstance(node, ast.ClassDef):
        yield from _class(value, lines, node)
    else:
        yield _code(_signature(lines, node), "python")
        yield from _docstring(node)


def _class(kind, lines, node):
    def is_listed(name):
        return _is_public(name) and name in _PUBLIC_MEMBERS.get(node.name, [name])

    methods = [member for member in node.body if isinstance(member, ast.FunctionDef | ast.AsyncFunctionDef)]
    constructor = next((method for method in methods if method.name == "__init__"), None)
    options = [field for field in dataclasses.fields(kind) if field.metadata] if dataclasses.is_dataclass(kind) else []
    attributes = [member for member in node.body if isinstance(member, ast.Assign | ast.AnnAssign)]
    body = [_with_comments(lines, member) for member in attributes if is_listed(_target(member)) and not options]
    if constructor:
        body.append(_signature(lines, constructor))
    header = _signature(lines, node)
    yield _code(header + ":\n" + textwrap.indent("\n".join(body), "    ") if body else header, "python")
    yield from _docstring(node)
    yield _table(("Field", "Default", "Meaning"), [_option_field(field) for field in options])
    for method in methods:
        if is_listed(method.name):
            yield f"#### {node.name}.{method.name}"
            yield _code(_signature(lines, method), "python")
            yield from _docstring(method)


def _option_field(field):
    return f"`{field.name}`", f"`{field.default!r}`", _escape(_without_local_plugins(field.metadata["help"]))


def _parse(module):
    source = inspect.getsource(module)
    return source.splitlines(), ast.parse(source)


def _is_public(name):
    return not name.startswith("_")


def _target(assignment):
    return ast.unparse(assignment.target if isinstance(assignment, ast.AnnAssign) else assignment.targets[0])


def _with_comments(lines, node):
    """Return a statement's source, with the ``#:`` comments above it."""
    first = node.lineno - 1
    while lines[first - 1].lstrip().startswith("#:"):
        first -= 1
    return textwrap.dedent("\n".join(lines[first : node.end_lineno])).replace("#:", "#")


def _signature(lines, node):
    """Return the source of a definition from its decorators to its colon, without comments."""
    first = min(part.lineno for part in (node, *node.decorator_list)) - 1
    header = [line.partition("  # ")[0].rstrip() for line in lines[first : node.body[0].end_lineno]]
    last = next(index for index, line in enumerate(header) if line.endswith(":"))
    return textwrap.dedent("\n".join(header[: last + 1])).removesuffix(":")


def _docstring(node):
    """Yield a docstring's paragraphs. Doctests become code, and ``name: meaning`` lines become a table."""
    for paragraph in (ast.get_docstring(node) or "").split("\n\n"):
        arguments = [re.fullmatch(r"([a-z_]+): (.*)", line) for line in paragraph.splitlines()]
        if paragraph.startswith(">>>"):
            yield _code(paragraph, "pycon")
        elif paragraph.startswith("    "):
            yield _code(textwrap.dedent(paragraph), "text")
        elif all(arguments):
            yield _table(("Argument", "Meaning"), [(f"`{found[1]}`", _escape(found[2])) for found in arguments])
        else:
            yield _escape(paragraph)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")

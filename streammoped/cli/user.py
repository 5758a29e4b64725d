"""The ``user`` command: adds, changes, removes and lists the users of the screen."""

import argparse
import getpass
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, printable
from ..options import decode
from ..private_files import write_atomically
from ..ui.access.users import (
    MAX_USERS,
    MIN_PASSWORD_LENGTH,
    Role,
    User,
    check_name,
    hash_password,
    normalise_name,
    read_users,
    users_text,
)

_MAX_INPUT_BYTES = 4096

DESCRIPTION = (
    "Add or change a user in the file that --ui-users names, and create the file if it does not exist. The password,"
    f" of {MIN_PASSWORD_LENGTH} characters or more, is read from the terminal or from standard input. A running screen"
    " follows the change at once. With no NAME, list the users."
)
EXAMPLES = {
    "Add an operator, or give one a new password": "streammoped user users.json nurse1 --role operator",
    "Add a viewer, for a display on a wall": "streammoped user users.json wall --role viewer",
    "Change only the role": "streammoped user users.json nurse1 --role viewer --keep-password",
    "Remove a user": "streammoped user users.json nurse1 --remove",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the users file")
    parser.add_argument("name", nargs="?", metavar="NAME", help="the user's name")
    parser.add_argument(
        "--role",
        choices=[role.value for role in Role],
        help="a viewer may look and listen; an operator may also acknowledge, mark, export and change the baseline",
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--keep-password", action="store_true", help="do not ask for a new password")
    choice.add_argument("--no-password", action="store_true", help="the user logs in only through a proxy")
    choice.add_argument("--remove", action="store_true", help="remove the user")


def run(args: argparse.Namespace) -> int:
    if args.name is None:
        if args.role or args.keep_password or args.no_password or args.remove:
            raise InputError("no user is named; write 'streammoped user FILE NAME --role ROLE'")
        for name, listed in read_users(args.file).items():
            print(f"{name}  {listed.role}{'' if listed.password else '  (no password)'}")
        return 0
    check_name(name := normalise_name(args.name))
    user = _wanted_user(args, name, _read_if_exists(args.file).get(name))
    try:
        outcome = _store(Path(args.file).resolve(), name, user)
    except OSError as error:
        raise InputError(f"cannot write {args.file}: {error.strerror}; check its folder and permissions") from None
    print(printable(f"{outcome} {name}{f' ({user.role}) in' if user else ' from'} {args.file}"))
    return 0


def _read_if_exists(path: str) -> dict[str, User]:
    return read_users(path) if os.path.exists(path) and os.path.getsize(path) else {}


def _wanted_user(args: argparse.Namespace, name: str, old: User | None) -> User | None:
    """Return the user's new entry, or None to remove it."""
    if not old and (args.remove or args.keep_password):
        raise InputError(f"there is no user {name!r} in {args.file}; 'streammoped user {args.file}' lists them")
    if args.remove:
        return None
    if not (role := args.role or (old and old.role)):
        raise InputError("a new user needs a role; give --role viewer or --role operator")
    if old and args.keep_password:
        return User(Role(role), old.password)
    return User(Role(role), None if args.no_password else hash_password(_read_password(name)))


def _read_password(name: str) -> str:
    try:
        if sys.stdin.isatty():
            if (password := getpass.getpass(f"New password for {name}: ")) != getpass.getpass("Repeat it: "):
                raise InputError("the two passwords differ; nothing was changed")
            return password
        line = sys.stdin.buffer.readline(_MAX_INPUT_BYTES)
        is_half_a_character = line.startswith(b"\xff\xfe") and len(line) % 2  # UTF-16, as Windows writes it.
        return decode(line + b"\0" * bool(is_half_a_character)).rstrip("\r\n")
    except (EOFError, UnicodeError):
        raise InputError("cannot read a password; type it, or give it as one line of UTF-8 on standard input") from None


def _store(path: Path, name: str, user: User | None) -> str:
    """Change one entry, and return the word for what was done. The file keeps its owner and its permissions."""
    with _locked(path.parent):
        users = _read_if_exists(str(path))
        outcome = "removed" if not user else "changed" if name in users else "added"
        if user:
            users[name] = user
        else:
            users.pop(name, None)
        if len(users) > MAX_USERS:
            raise InputError(f"{path} has {MAX_USERS} users, which is the limit; remove some")
        with write_atomically(path, "w", encoding="utf-8") as file:
            file.write(users_text(users))
            with suppress(FileNotFoundError):
                old = path.stat()
                os.chmod(file.name, old.st_mode)
                with suppress(PermissionError, AttributeError):
                    os.chown(file.name, old.st_uid, old.st_gid)
            file.flush()
            os.fsync(file.fileno())
    return outcome


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock a folder where the system allows it, so that two commands at once do not undo each other's change."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no such locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)

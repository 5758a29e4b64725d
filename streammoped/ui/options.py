"""The options of the live screen."""

import re
from dataclasses import dataclass
from ipaddress import ip_network

from ..errors import InputError
from ..options import option

_MAX_LOGIN_HOURS = 8784  # A year.


@dataclass(frozen=True)
class ScreenOptions:
    """Where the screen is served, and who may use it."""

    ui: str | None = option(None, "serve the screen here; a non-loopback address needs users or a token", "HOST:PORT")
    ui_token_file: str | None = option(None, "a file with the screen's token (or set STREAMMOPED_UI_TOKEN)", "FILE")
    ui_users: str | None = option(None, "require a login by a user in this file; see 'streammoped user'", "FILE")
    ui_login_hours: float = option(12.0, "how long a login lasts", "HOURS")
    ui_cert: str | None = option(None, "serve HTTPS with this certificate (PEM)", "FILE")
    ui_key: str | None = option(None, "the certificate's private key (PEM)", "FILE")
    ui_prefix: str | None = option(None, "also serve under this path, for a proxy that does not remove it", "/PATH")
    ui_trusted_proxy: tuple[str, ...] = option(
        (), "believe X-Forwarded-For from this IP address or network", "ADDRESS", repeat=True
    )
    ui_user_header: str | None = option(None, "single sign-on: a trusted proxy names the user in this header", "NAME")

    def __post_init__(self) -> None:
        if not 0 < self.ui_login_hours <= _MAX_LOGIN_HOURS:
            raise InputError(f"ui_login_hours is {self.ui_login_hours:g}; choose above 0 and up to {_MAX_LOGIN_HOURS}")
        if self.ui_key and not self.ui_cert:
            raise InputError("--ui-key needs its certificate; give --ui-cert FILE")
        if self.ui_prefix and not re.fullmatch(r"(/[\w~-][\w.~-]*)*/?", self.ui_prefix, re.ASCII):
            raise InputError(f"{self.ui_prefix!r} is not a path prefix; write it like /eeg")
        if self.ui_user_header and not (self.ui_trusted_proxy and self.ui_users):
            raise InputError(
                "--ui-user-header needs the proxy and the users' roles; give --ui-trusted-proxy and --ui-users"
            )
        for address in self.ui_trusted_proxy:
            try:
                ip_network(address, strict=False)
            except ValueError:
                raise InputError(
                    f"{address!r} is not an IP address or network; write it like 10.0.0.5 or 10.0.0.0/24"
                ) from None

"""The options of the live screen."""

from dataclasses import dataclass

from ..options import option


@dataclass(frozen=True)
class ScreenOptions:
    """Where the screen is served, and the token that protects it."""

    ui: str | None = option(None, "serve the screen here; a non-loopback address needs a token", "HOST:PORT")
    ui_token_file: str | None = option(None, "a file with the screen's token (or set STREAMMOPED_UI_TOKEN)", "FILE")

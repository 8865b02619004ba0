"""Delivers a notice to a webhook."""

import html
import time
from collections.abc import Mapping

import httpx

TIMEOUT_SECONDS = 10
PAUSES = (0, 1, 4)
"""The seconds before each try."""


def post_notice(url: str, headline: str, details: Mapping[str, object]) -> str | None:
    """Why the notice could not be delivered, or None if it was. The reason never holds the URL, which is a secret."""
    # Chat services show `text`, and would take a name such as <!channel> for a command.
    body = {"text": html.escape(headline, quote=False), **details}
    reason = None
    for pause in PAUSES:
        time.sleep(pause)
        try:
            response = httpx.post(url, json=body, timeout=TIMEOUT_SECONDS)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
            return "its address is not a URL that starts with https:// or http://"
        except httpx.HTTPError as error:
            reason = f"it could not be reached ({type(error).__name__})"
            continue
        if response.is_success:
            return None
        reason = f"it answered with status {response.status_code}"
        if not response.is_server_error and response.status_code != httpx.codes.TOO_MANY_REQUESTS:
            break
    return reason

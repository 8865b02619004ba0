"""Delivers a notice to a webhook, in the form that the service behind it takes."""

import html
import os
import re
import time
from collections.abc import Callable, Mapping

import httpx

from tocsin.sources.web.certificates import is_untrusted, trusted_certificates

TIMEOUT_SECONDS = 10
PAUSES = (0, 1, 4)
"""The seconds before each try."""
FORMAT_VARIABLE = "TOCSIN_WEBHOOK_FORMAT"

Body = dict[str, object]

# Slack asks for 4,000 characters at most. That many bytes also suit Google Chat (32,000) and Teams (28 kB in all).
_LONGEST = 4000
_LONGEST_ON_DISCORD = 2000
_MOST_LINES_ON_TEAMS = 50
_CUT = "… (`tocsin status` has the rest)"
_NO_WIDTH = "\u200b"

_ADDRESSES = {
    # Slack's workflows have other paths. Their variables are the fields of the plain form.
    "slack": r"hooks\.slack(-gov)?\.com/services/|([\w-]+\.)?discord(app)?\.com/api/.*/slack/?$",
    "discord": r"([\w-]+\.)?discord(app)?\.com/api/",
    "google_chat": r"chat\.googleapis\.com/",
    "teams": r"[\w.-]+\.(webhook\.office\.com|logic\.azure\.(com|us)|api\.powerplatform\.com)/|outlook\.office\.com/",
}


def post_notice(url: str, headline: str, details: Mapping[str, object]) -> str | None:
    """Why the notice could not be delivered, or None if it was. The reason never holds the URL, which is a secret."""
    try:
        form = os.environ.get(FORMAT_VARIABLE, "").strip().lower() or service_at(url)
        if form not in _BODIES:
            return f"{FORMAT_VARIABLE} is none of {', '.join(_BODIES)}"
        with httpx.Client(timeout=TIMEOUT_SECONDS, verify=trusted_certificates()) as client:
            return _deliver(client, url, _BODIES[form](headline, details))
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
        return "its address is not a URL that starts with https:// or http://"
    except OSError:
        return "the certificates that SSL_CERT_FILE or SSL_CERT_DIR names cannot be read"


def service_at(url: str) -> str:
    """`slack`, `discord`, `google_chat`, `teams`, or for any other address `json`."""
    address = httpx.URL(url)
    return next((name for name, known in _ADDRESSES.items() if re.match(known, address.host + address.path)), "json")


def _deliver(client: httpx.Client, url: str, body: Body) -> str | None:
    reason = None
    for pause in PAUSES:
        time.sleep(pause)
        try:
            response = client.post(url, json=body)
        except httpx.UnsupportedProtocol:
            raise
        except httpx.HTTPError as error:
            if is_untrusted(error):
                return "its certificate is not trusted by this system, nor named in SSL_CERT_FILE"
            reason = f"it could not be reached ({type(error).__name__})"
            continue
        if response.is_success:
            return None
        reason = f"it answered with status {response.status_code}"
        if not response.is_server_error and response.status_code != httpx.codes.TOO_MANY_REQUESTS:
            break
    return reason


def _plain(headline: str, details: Mapping[str, object]) -> Body:
    # Chat services show `text`, and would take a name such as <!channel> for a command.
    return {"text": html.escape(headline, quote=False), **details}


def _for_slack(headline: str, details: Mapping[str, object]) -> Body:
    # Discord takes this form too, and there a bare @everyone calls everyone.
    text = html.escape(headline, quote=False).replace("@", f"@{_NO_WIDTH}")
    return {"text": _shortened(text, _LONGEST), "mrkdwn": False}


def _for_discord(headline: str, details: Mapping[str, object]) -> Body:
    text = re.sub(r"[\\*_~`|<>\[\]#]", r"\\\g<0>", headline)
    return {"content": _shortened(text, _LONGEST_ON_DISCORD), "allowed_mentions": {"parse": []}}


def _for_google_chat(headline: str, details: Mapping[str, object]) -> Body:
    # It refuses fields that it does not know, and has no escape for <users/all> or <address|words>.
    return {"text": _shortened(headline.replace("<", f"<{_NO_WIDTH}"), _LONGEST)}


def _for_teams(headline: str, details: Mapping[str, object]) -> Body:
    text = _shortened(headline, _LONGEST)
    lines = text.split("\n", _MOST_LINES_ON_TEAMS)
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        # Unlike a TextBlock, a TextRun is not read as Markdown.
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": line}]} for line in lines if line],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    # A workflow of the user's own making has the same kind of address, and may read the plain fields.
    fields = {name: _shortened(each, _LONGEST) if isinstance(each, str) else each for name, each in details.items()}
    return {**fields, "type": "message", "attachments": [attachment]}


def _shortened(text: str, most_bytes: int) -> str:
    """Services count characters, UTF-16 units or bytes. Bytes are never the fewest."""
    encoded = text.encode(errors="replace")
    if len(encoded) <= most_bytes:
        return encoded.decode()
    return encoded[: most_bytes - len(_CUT.encode())].decode(errors="ignore") + _CUT


_BODIES: dict[str, Callable[[str, Mapping[str, object]], Body]] = {
    "json": _plain,
    "slack": _for_slack,
    "teams": _for_teams,
    "discord": _for_discord,
    "google_chat": _for_google_chat,
}

"""What an address in a `path` may be."""

import re
from urllib.parse import urlsplit

_WRITTEN_SECRET = re.compile(
    r"//(?:[^/@]*:)?(?!\$\{)[^/@:]*@|[?&][\w-]*(?:token|key|password|secret|auth|sig|signature)=(?!\$\{)",
    re.IGNORECASE,
)


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def check_address(path: str) -> None:
    """Raises ValueError, as a validator of settings does. The name of a file passes."""
    if re.match(r"\w\w+://", path) and not (is_url(path) and urlsplit(path).hostname):
        raise ValueError("an address in path must start with https:// or http:// and name a server.")
    # The settings are stored with every run, and shown in messages.
    if is_url(path) and _WRITTEN_SECRET.search(path):
        raise ValueError("path holds a password or token. Put it in an environment variable, and write ${NAME}.")

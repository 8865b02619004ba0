"""On PYTHONPATH, makes every Python process refuse to reach beyond 127.0.0.1, and write down what it tried."""

import os
import sys

_ADDRESS_AT = {"socket.connect": 1, "socket.bind": 1, "socket.sendto": 1, "socket.sendmsg": 1}
_HOST_AT = {"socket.getaddrinfo": 0, "socket.gethostbyname": 0, "socket.gethostbyaddr": 0}
_LOCAL = {"127.0.0.1", "::1", "localhost", b"127.0.0.1", b"localhost", None}


def _guard(event, arguments):
    if event in _HOST_AT:
        host = arguments[_HOST_AT[event]]
    elif event in _ADDRESS_AT and isinstance(address := arguments[_ADDRESS_AT[event]], tuple):
        host = address[0]
    else:
        return
    if host not in _LOCAL:
        with open(os.environ["REFUSED_CONTACTS"], "a") as record:  # noqa: PTH123
            print(event, repr(host), file=record)
        raise PermissionError(f"{event} {host!r} is not on this machine")


sys.addaudithook(_guard)

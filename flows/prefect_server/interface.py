"""Prefect's UI, as a server of ours shows it. Prefect ships two, and is about to remove the one at the root."""

from typing import Any

import prefect
from prefect.server.api import flow_runs
from starlette.responses import RedirectResponse

_NOT_OLD_PAGES = ("/v2", "/api", "/docs", "/ui-settings")


def prepare() -> None:
    """Call it before the app is made."""
    # Prefect offers each UI whose files it finds.
    vars(prefect)["__ui_static_path__"] = prefect.__ui_static_path__.with_name("not served")
    read_graph = vars(flow_runs)["read_flow_run_graph"]

    async def without_repeats(*arguments: Any, **options: Any) -> Any:
        # Prefect's query repeats edges, and the page counts the repeats towards the number at which it draws none.
        graph = await read_graph(*arguments, **options)
        for _, node in graph.nodes:
            for edges in (node.parents, node.children):
                edges[:] = {edge.id: edge for edge in edges}.values()
        return graph

    vars(flow_runs)["read_flow_run_graph"] = without_repeats


class ToNewInterface:
    """Middleware that leads Prefect's links, and people's bookmarks, to the same page of the new UI."""

    def __init__(self, app: Any) -> None:
        self._app = app

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        answer = self._app
        is_page = scope["type"] == "http" and b"text/html" in dict(scope["headers"]).get(b"accept", b"")
        if is_page and scope["method"] == "GET" and not scope["path"].startswith(_NOT_OLD_PAGES):
            query = scope["query_string"].decode("latin-1")
            answer = RedirectResponse(f"/v2{scope['path']}{'?' * bool(query)}{query}")
        await answer(scope, receive, send)

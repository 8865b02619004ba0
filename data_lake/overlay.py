"""A store that reads another and keeps its own writes in memory."""

from tocsin.data_lake.stores import Store


class Overlay:
    def __init__(self, below: Store) -> None:
        self._below = below
        self._written: dict[str, bytes] = {}

    def read(self, name: str) -> bytes | None:
        return self._written[name] if name in self._written else self._below.read(name)

    def write(self, name: str, content: bytes, *, durable: bool = False) -> None:
        self._written[name] = content

    def create(self, name: str, content: bytes) -> bool:
        if self.read(name) is not None:
            return False
        self._written[name] = content
        return True

    def sizes(self, folder: str) -> dict[str, int]:
        own = {name: len(content) for name, content in self._written.items() if name.startswith(f"{folder}/")}
        return self._below.sizes(folder) | own

    def delete(self, name: str) -> None:
        self._written.pop(name, None)

    def address(self, name: str) -> str:
        return self._below.address(name)

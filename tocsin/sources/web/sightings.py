"""What a project saw for itself of when a file came out. Publishers do not say, and are sometimes early or late."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path

from filelock import FileLock
from pydantic import TypeAdapter, ValidationError

from tocsin.sources.data import Sighting
from tocsin.sources.web.downloads import first_fetched

_ABSENCES = TypeAdapter(dict[str, date])


def today() -> date:
    return datetime.now(UTC).date()


class Sightings:
    def __init__(self, downloads: Path) -> None:
        self._path = downloads / "absent.json"
        self._absent = self._read()

    def note_absent(self, names: Iterable[str]) -> None:
        """The publisher answered today, and did not have these."""
        if absent := dict.fromkeys(names, today()):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self._path.parent / ".lock"):
                self._absent = self._read() | absent
                draft = self._path.with_name(".absent.part")
                draft.write_bytes(_ABSENCES.dump_json(self._absent, indent=2))
                draft.replace(self._path)

    def of(self, name: str, file: Path) -> Sighting | None:
        """None for a file that is no download."""
        fetched = first_fetched(file)
        return Sighting(fetched, self._absent.get(name)) if fetched else None

    def _read(self) -> dict[str, date]:
        with suppress(OSError, ValidationError):
            return _ABSENCES.validate_json(self._path.read_bytes())
        return {}

"""The `[[sources]]` and `[[targets]]` sections of the configuration."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from tocsin.schemas.errors import suggest
from tocsin.schemas.periods import Calendar
from tocsin.schemas.settings import Settings

SourceKind = Literal["events", "counts", "context", "labels", "forecasts"]
CountryCodes = Literal["iso3", "iso2", "iso_numeric", "gw", "cow", "fips", "name"]
Name = Annotated[str, Field(min_length=1, max_length=100)]

COLUMN_KEYS: dict[SourceKind, tuple[str, ...]] = {
    "events": ("id", "date", "country", "type", "class", "subtype", "deaths", "actor1", "actor2", "role1", "role2"),
    "counts": ("country", "period"),
    "context": ("country", "period"),
    "labels": ("country", "period"),
    "forecasts": ("country", "origin", "horizon", "target", "model", "probability"),
}
_SPLIT_KEYS = {"date": (1, 3), "period": (1, 2), "origin": (1, 2)}
_KINDS_OF_KEY = {
    "values": ("counts", "context", "labels"),
    "absent": ("counts", "labels"),
    "fixed": ("context",),
    "use_shares": ("events", "counts"),
    "covers": ("events", "counts", "labels"),
    "covered_from": ("events", "counts", "labels"),
    "complete_through": ("events", "counts", "labels"),
}
DATE_FIELD = re.compile(r"(?<!\$)\{(?:yyyy|yy|mm|m)\}")
_WRITTEN_SECRET = re.compile(
    r"//(?:[^/@]*:)?(?!\$\{)[^/@:]*@|[?&][\w-]*(?:token|key|password|secret|auth|sig|signature)=(?!\$\{)",
    re.IGNORECASE,
)


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


class Source(Settings):
    name: Name
    path: str | tuple[str, ...]
    kind: SourceKind
    delay_months: int | None = Field(default=None, ge=0)
    columns: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    country_codes: CountryCodes | None = None
    values: tuple[str, ...] | None = None
    absent: Literal["missing", "zero"] = "missing"
    fixed: tuple[str, ...] = ()
    credit: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    covers: Literal["world", "listed"] | None = None
    """Whether a country that the files never name had no events, or is unknown."""
    covered_from: str | None = None
    complete_through: str | None = None
    use_shares: bool | None = None
    download_from: str | None = None
    """The first month to fetch, for an address with {yyyy}, {yy}, {mm} or {m} in it."""
    token_env: str | None = Field(default=None, pattern=r"^[A-Za-z_]\w*$")
    """The environment variable that holds a bearer token."""

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if isinstance(self.path, str) else self.path

    @property
    def delay(self) -> int:
        """Months from the end of a period until its value may be used."""
        if self.delay_months is not None:
            return self.delay_months
        return 12 if self.kind == "context" else 0

    @model_validator(mode="after")
    def _context_is_lagged(self) -> Self:
        if self.kind == "context" and self.delay < 1:
            raise ValueError("context must be lagged. Set delay_months to 1 or more.")
        return self

    @field_validator("covered_from", "complete_through", "download_from")
    @classmethod
    def _is_a_period(cls, text: str | None) -> str | None:
        if text is not None:
            Calendar().first_of(text)
        return text

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        for key, kinds in _KINDS_OF_KEY.items():
            if self.kind not in kinds and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f'"{key}" does not apply to {self.kind}, only to {" and ".join(kinds)}. Remove it.')
        for key, names in self.columns.items():
            if key not in COLUMN_KEYS[self.kind]:
                raise ValueError(f'columns has the unknown key "{key}". {suggest(key, COLUMN_KEYS[self.kind])}')
            counts = _SPLIT_KEYS.get(key, (1,))
            if not isinstance(names, str) and len(names) not in counts:
                raise ValueError(f"columns.{key} lists {len(names)} columns. Name {' or '.join(map(str, counts))}.")
        if not self.path or self.values == ():
            raise ValueError(f'"{"values" if self.path else "path"}" is empty. Name at least one.')
        return self

    @model_validator(mode="after")
    def _addresses_can_be_fetched(self) -> Self:
        for path in self.paths:
            if re.match(r"\w\w+://", path) and not (is_url(path) and urlsplit(path).hostname):
                raise ValueError("an address in path must start with https:// or http:// and name a server.")
            # The settings are stored with every run, and shown in messages.
            if is_url(path) and _WRITTEN_SECRET.search(path):
                raise ValueError(
                    "path holds a password or token. Put it in an environment variable, and write ${NAME}."
                )
        is_monthly = any(is_url(path) and DATE_FIELD.search(path) for path in self.paths)
        if is_monthly != (self.download_from is not None):
            raise ValueError('an address with {yyyy}, {yy}, {mm} or {m} and download_from = "YYYY-MM" go together.')
        return self


class Target(Settings):
    name: Name
    source: str
    column: str
    at_least: float | None = None
    where: dict[str, str | int | tuple[str | int, ...]] = Field(default_factory=dict)
    use_history: bool = True
    description: str | None = None

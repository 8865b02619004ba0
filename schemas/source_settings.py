"""The `[[sources]]` and `[[targets]]` sections of the configuration."""

import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, StrictInt, field_validator, model_validator

from tocsin.schemas.addresses import check_address
from tocsin.schemas.addresses import is_url as is_url
from tocsin.schemas.errors import suggest
from tocsin.schemas.horizons import Horizons
from tocsin.schemas.levels import LevelName
from tocsin.schemas.periods import Calendar
from tocsin.schemas.settings import Months, Settings, at_most
from tocsin.schemas.target_type import TargetType

SourceKind = Literal["events", "counts", "context", "labels", "forecasts"]
CountryCodes = Literal["iso3", "iso2", "iso_numeric", "m49", "gw", "cow", "polity", "fips", "name"]
ColumnPart = Literal["key", "value", "split", "label", "unused"]
TargetKind = Literal["event", "count"]
Level = LevelName
Name = Annotated[str, Field(min_length=1, max_length=100)]

_WHERE = ("latitude", "longitude", "province", "district")
COLUMN_KEYS: dict[SourceKind, tuple[str, ...]] = {
    "events": (
        *("id", "date", "country", "type", "class", "subtype", "deaths", "actor1", "actor2", "role1", "role2"),
        *_WHERE,
    ),
    "counts": ("country", "period", "type", *_WHERE),
    "context": ("country", "period"),
    "labels": ("country", "period"),
    "forecasts": (
        *("country", "place", "origin", "horizon", "period", "target", "model"),
        *("probability", "low", "best", "high"),
    ),
}
EDITION_KEY = "published"
"""The key of `columns`, for any kind of source, that names the column which dates each row's edition."""
_SPLIT_KEYS = {"date": (1, 3), "period": (1, 2, 3), "origin": (1, 2)}
_KINDS_OF_KEY = {
    "values": ("counts", "context", "labels"),
    "missing": ("events", "counts", "context", "labels"),
    "absent": ("counts", "labels"),
    "period": ("counts", "context", "labels"),
    "fixed": ("context",),
    "answers": ("forecasts",),
    "follow": ("events",),
    "use_shares": ("events", "counts"),
    "share_rows": ("events",),
    "covers": ("events", "counts", "labels"),
    "covered_from": ("events", "counts", "labels"),
    "complete_through": ("events", "counts", "labels"),
}
DATE_FIELD = re.compile(r"(?<!\$)\{(?:yyyy|yy|mm|m)\}")
FRAME_PATH = "(a frame)"


def _is_frame(value: object) -> bool:
    return any(kind.__name__ in ("DataFrame", "LazyFrame") for kind in type(value).__mro__)


@dataclass(frozen=True, eq=False)
class _HeldFrame:
    """Compares by identity, as a frame itself has no plain equality."""

    frame: Any


class Source(Settings):
    """One of `[[sources]]`. From Python, `path` (or `frame`) may also be a polars or a pandas frame.

    >>> import polars as pl
    >>> deaths = pl.DataFrame({"country": ["Mali"], "month": ["2020-01"], "deaths": [31]})
    >>> Source(name="toll", kind="counts", frame=deaths, columns={"country": "country", "period": "month"}).frame.shape
    (1, 3)
    """

    name: Name
    path: str | tuple[str, ...]
    kind: SourceKind
    delay_months: Months | None = Field(default=None, ge=0)
    columns: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    country_codes: CountryCodes | None = None
    values: tuple[str, ...] | None = None
    absent: Literal["missing", "zero"] = "missing"
    missing: tuple[float, ...] = ()
    """Numbers that stand for an unknown value, such as -99."""
    fixed: tuple[str, ...] = ()
    credit: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    covers: Literal["world", "listed"] | tuple[str, ...] | None = None
    """Whether a country that the files have not yet named had no events, or is unknown; or the countries covered."""
    covered_from: str | None = None
    complete_through: str | None = None
    use_shares: bool | None = None
    share_rows: bool | None = None
    """Whether its terms let single events be shown, as the deadliest incidents are. By default, all but ACLED's."""
    download_from: str | None = None
    """The first month to fetch, for an address with {yyyy}, {yy}, {mm} or {m} in it."""
    token_env: str | None = Field(default=None, pattern=r"^[A-Za-z_]\w*$")
    """The environment variable that holds a bearer token."""
    answers: tuple[str, ...] = ()
    """For VIEWS's forecasts: the targets that count state-based deaths, where their own settings do not show it."""
    follow: Literal["ucdp"] | None = None
    """The publisher whose releases are looked for under the address in `path`, and taken as they appear."""
    parts: dict[str, ColumnPart] = Field(default_factory=dict)
    """The part that some columns play, in place of the one that the reader would give them."""
    country: str | None = None
    """The name or ISO alpha-3 code of the one country that every row is about."""
    period: str | StrictInt | None = None
    """The one year, quarter or month that every row is about."""

    _held: _HeldFrame | None = PrivateAttr(default=None)

    @model_validator(mode="wrap")
    @classmethod
    def _take_a_frame(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict):
            return validate(given)
        if isinstance(given.get("path"), PurePath):
            given = given | {"path": str(given["path"])}
        key = "frame" if "frame" in given else "path"
        if not _is_frame(given.get(key)):
            return validate(given)
        if key == "frame" and "path" in given:
            raise ValueError("a source has either a path or a frame. Remove one of them.")
        source = validate({name: value for name, value in given.items() if name != key} | {"path": FRAME_PATH})
        source._held = _HeldFrame(given[key])
        return source

    @property
    def frame(self) -> Any:
        """The polars or pandas frame that was given in place of files, if any."""
        return (
            self.path if _is_frame(self.path) else self._held.frame if self._held and self.path == FRAME_PATH else None
        )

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

    @field_validator("covers", mode="before")
    @classmethod
    def _is_an_area(cls, area: object) -> object:
        if area not in (None, "world", "listed") and not (area and isinstance(area, list | tuple)):
            raise ValueError('write "world", "listed", or a list of countries such as ["MLI", "NER"].')
        return area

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
            if key not in (keys := (*COLUMN_KEYS[self.kind], EDITION_KEY)):
                raise ValueError(f'columns has the unknown key "{key}". {suggest(key, keys)}')
            counts = _SPLIT_KEYS.get(key, (1,))
            if not isinstance(names, str) and len(names) not in counts:
                raise ValueError(f"columns.{key} lists {len(names)} columns. Name {' or '.join(map(str, counts))}.")
        for key in ("country", "period"):
            if getattr(self, key) is not None and key in self.columns:
                raise ValueError(f'"{key}" is for a file without such a column. Remove it, or columns.{key}.')
        if self.kind in ("events", "forecasts") and set(self.parts.values()) - {"label", "unused"}:
            raise ValueError(f'for {self.kind}, parts can only be "label" or "unused". Name the others in columns.')
        if not self.path or self.values == ():
            raise ValueError(f'"{"values" if self.path else "path"}" is empty. Name at least one.')
        return self

    @model_validator(mode="after")
    def _addresses_can_be_fetched(self) -> Self:
        for path in self.paths:
            check_address(path)
        if self.follow and not (len(self.paths) == 1 and re.fullmatch(r"(?i)https?://[^?{]+/", self.paths[0])):
            raise ValueError('with "follow", path is the folder of downloads: "https://ucdp.uu.se/downloads/".')
        if self.follow and (self.download_from or self.columns):
            raise ValueError('with "follow", the files and their columns are known. Remove download_from and columns.')
        is_monthly = any(is_url(path) and DATE_FIELD.search(path) for path in self.paths)
        # An address of forecasts may list a run for each month.
        may_list_runs = self.kind == "forecasts" and not is_monthly and any(map(is_url, self.paths))
        if is_monthly != (self.download_from is not None) and not may_list_runs:
            raise ValueError('an address with {yyyy}, {yy}, {mm} or {m} and download_from = "YYYY-MM" go together.')
        return self


_LARGEST_TOTAL = 10**15
_Threshold = Annotated[StrictInt, Field(ge=1), at_most(_LARGEST_TOTAL)]


class Target(Settings):
    """One of `[[targets]]`: a question that is asked of every place and period.

    >>> Target(name="armed_violence", source="toll", column="deaths", at_least=25).kind
    'event'
    """

    name: Name
    source: str
    column: str
    at_least: Annotated[float, at_most(_LARGEST_TOTAL)] | None = None
    where: dict[str, str | int | tuple[str | int, ...]] = Field(default_factory=dict)
    use_history: bool = True
    description: str | None = None
    kind: TargetKind = "event"
    level: Level = "country"
    window: StrictInt = Field(default=1, ge=1, le=60)
    """The total is over this many periods, ending with the one that is forecast."""
    horizons: Horizons | None = None
    """In place of the configuration's."""
    thresholds: tuple[_Threshold, ...] = Field(default=(1, 25, 100, 1000), min_length=1)
    """For a count: the sizes whose chances are published."""

    @property
    def type(self) -> TargetType:
        return TargetType.named(self.kind, self.level)

    @property
    def is_flag(self) -> bool:
        """Whether its column is already 0 or 1, and so is not added up."""
        return self.kind == "event" and self.at_least is None

    @field_validator("thresholds")
    @classmethod
    def _in_order(cls, thresholds: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(thresholds)))

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        if self.kind == "count" and self.at_least is not None:
            raise ValueError('"at_least" makes an event. For a count, list sizes as thresholds = [25, 100].')
        if self.kind == "event" and self.thresholds != Target.model_fields["thresholds"].default:
            raise ValueError('"thresholds" applies to a count. Add kind = "count", or use at_least.')
        return self

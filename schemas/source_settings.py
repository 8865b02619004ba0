"""The `[[sources]]` and `[[targets]]` sections of the configuration."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tocsin.schemas.settings import Settings

SourceKind = Literal["events", "counts", "context", "labels", "forecasts"]
CountryCodes = Literal["iso3", "iso2", "iso_numeric", "gw", "cow", "fips", "name"]
Name = Annotated[str, Field(min_length=1, max_length=100)]


class Source(Settings):
    name: Name
    path: str | tuple[str, ...]
    kind: SourceKind
    delay_months: int | None = Field(default=None, ge=0)
    columns: dict[str, str | tuple[str, ...]] = {}
    country_codes: CountryCodes | None = None
    values: tuple[str, ...] | None = None
    absent: Literal["missing", "zero"] = "missing"
    fixed: tuple[str, ...] = ()
    credit: str | None = None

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


class Target(Settings):
    name: Name
    source: str
    column: str
    at_least: float | None = None
    where: dict[str, str | int | tuple[str | int, ...]] = {}
    use_history: bool = True
    description: str | None = None

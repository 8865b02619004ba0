"""ACLED's totals: by week and province from its own site, and by month from there, from HDX and from HDX's HAPI."""

import re
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from datetime import date
from statistics import median
from typing import ClassVar

import polars as pl

from tocsin.schemas.errors import InputError
from tocsin.schemas.periods import Calendar, month_of
from tocsin.sources.completeness.coverage import Scope, Step
from tocsin.sources.completeness.short_periods import last_days
from tocsin.sources.formats.acled import Acled, class_of, country_of
from tocsin.sources.formats.event_format import EventFormat, gathered
from tocsin.sources.parsing.parts import category_in, latest_parts
from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables.dates import parse_date, parse_month
from tocsin.tables.distinct import translate
from tocsin.tables.layout import name_key
from tocsin.tables.opening import TableFile

_AS_OF = re.compile(r"(?i)(?:as.?of|up.to(?:.week.of)?).?(\d{4}-\d\d-\d\d|\d\d?[a-z]{3,9}\d{4})")
_MOST_CLASHING_SHARE = 0.01
_BUSY_MONTH_EVENTS = 100


class AcledTotals(EventFormat):
    credit = Acled.credit
    is_totals = True
    step: ClassVar[Step] = "month"
    provinces: ClassVar[tuple[str, ...]] = ("admin1",)
    """The columns that may name a row's province, best first."""
    districts: ClassVar[tuple[str, ...]] = ("admin2", "admin2_name", "provider_admin2_name", "admin2_code")
    places: ClassVar[tuple[str, ...]]
    """The further columns that tell one place's row from another's."""

    @classmethod
    def is_unmistakable(cls, file: TableFile) -> bool:
        """Whether the file cannot be somebody's own table with the same columns."""
        return True

    @abstractmethod
    def kinds(self, rows: Rows) -> dict[str, pl.Series]:
        """`date`, the period's last day, `country`, and what the layout has of `type`, `subtype` and `class`."""

    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        table = rows.table
        totals = self.kinds(rows) | {"count": rows.count("events"), "area": self._province(rows)}
        if table.find("fatalities"):
            totals["deaths"] = rows.deaths("fatalities")
        # Gaza and the West Bank may be two names for one country, whose rows are not repeats.
        cells = [plain_code(rows.text(name)).alias(name) for name in ("country", *self.places)]
        detail = pl.DataFrame(cells).select(pl.concat_str(pl.all().fill_null(""), separator="\t")).to_series()
        return totals | {"detail": detail, "remark": rows.text("error")}

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        stated = pl.repeat("region", rows.table.frame.height, eager=True)
        point, district = ("centroid_latitude", "centroid_longitude"), _first_given(rows, self.districts)
        return whereabouts(rows, *point, self._province(rows), stated, district=district)

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        files = {batch["file"][0]: batch for batch in batches}
        made = {name: _made_on(name) for name in files}
        ends = {name: rows.select(pl.max("date")).item() or date.min for name, rows in files.items()}
        # Names such as as-of-03Oct2025 do not sort by date.
        oldest_first = sorted(files, key=lambda name: (ends[name], made[name] or date.min))
        for name, rows in files.items():
            self.scopes[name] = Scope(
                "from_first_event", self._whole_months(name, rows, max(ends.values())), step=self.step
            )
        totals = gathered(self._without_repeats(files[name]) for name in oldest_first)
        placed = totals.filter(pl.col("reason").is_null())
        stands = latest_parts(placed, ("country", "date", "category"), ("area", "type"))
        self._check_editions(placed, stands)
        yield pl.concat([placed.filter(stands), totals.filter(pl.col("reason").is_not_null())])

    def _province(self, rows: Rows) -> pl.Series:
        return _first_given(rows, self.provinces)

    def _without_repeats(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The publishers' own files list a few places twice. Many repeats mean that two downloads were joined."""
        key = ("date", "country", "area", "detail", "type", "subtype")
        is_placed = pl.col("reason").is_null()
        rows = rows.filter(pl.struct(*key, "count", "deaths").is_first_distinct() | ~is_placed)
        clashes = rows.filter(is_placed, pl.struct(key).is_duplicated()).sort(*key, "line")
        if clashes["remark"].null_count() > _MOST_CLASHING_SHARE * rows.height:
            one, other = clashes.filter(pl.col("remark").is_null())["line"].head(2).extend_constant(None, 1)[:2]
            raise InputError(
                f"{rows['file'][0]}, lines {one} and {other}: two totals for one place, period and type, with nothing "
                "to tell them apart. If two downloads were joined, keep them as separate files."
            )
        if clashes.height:
            self.ledger.tally("Different totals for one place, period and type were added up", clashes, "country")
        return rows

    def _whole_months(self, name: str, rows: pl.DataFrame, newest: date) -> range | None:
        """A monthly file lists the month in which it was made, though that was not over."""
        totals = rows.drop_nulls("month").group_by("month").agg(pl.sum("count")).sort("month")
        if self.step != "month" or totals.is_empty() or self.source.complete_through:
            return None
        first, last = totals["month"][0], totals["month"][-1]
        if made := _made_on(name):
            return range(first, min(last + 1, month_of(date.fromordinal(made.toordinal() + 1))))
        if last < month_of(newest):
            return None
        usual = median(totals["count"][:-1].tail(12).to_list() or [0])
        if usual >= _BUSY_MONTH_EVENTS and totals["count"][-1] < usual / 2:
            return range(first, last)
        self.ledger.warn(
            f"Nothing says when the totals were made, so their last month, {Calendar().label(last)}, is taken as "
            "complete. If it was not over, set complete_through."
        )
        return None

    def _check_editions(self, rows: pl.DataFrame, stands: pl.Series) -> None:
        """Only its name says what a monthly file counts. A new edition changes few of the old one's totals."""
        key = ("date", "country", "area", "detail")
        old = rows.filter(~stands, pl.col("type").is_null(), pl.col("count") > 0)
        pairs = old.join(rows.filter(stands), on=key, nulls_equal=True, maintain_order="left")
        changed = pairs.filter(pl.col("count") != pl.col("count_right"))
        if changed.height > max(2, pairs.height / 2):
            raise InputError(
                f"{changed['file'][0]} and {changed['file_right'][0]} give different totals for the same months, and "
                "their names do not say what they count. Put political_violence, civilian_targeting or demonstration "
                "in each name, as the publisher does, or remove the older file."
            )


class AcledWeekly(AcledTotals):
    name = "acled_weekly"
    title = "ACLED weekly totals"
    step = "week"
    places = ("id", "disorder_type")
    columns = ("week", "country", "admin1", "event_type", "sub_event_type", "events", "fatalities", *places)
    place_columns = ("centroid_latitude", "centroid_longitude")
    subtypes = Acled.subtypes
    made_from: ClassVar = {"subtype": "sub_event_type"}

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        own = ("sub_event_type", "disorder_type", "population_exposure")
        return file.has("week", "country", "event_type", "events") and any(map(file.has, own))

    def kinds(self, rows: Rows) -> dict[str, pl.Series]:
        week, country = rows.table.require("week"), rows.table.require("country")
        weeks = last_days(rows, [week], country, self.ledger)
        assert weeks is not None
        types, classes = rows.text("event_type"), rows.meaning("event_type", class_of)
        rows.reject(classes.is_null(), "unknown event type", types)
        return {
            "date": weeks[0],
            "country": country_of(rows),
            "type": types,
            "subtype": rows.text("sub_event_type"),
            "class": classes,
            "category": rows.text(),
        }


class AcledMonthly(AcledTotals):
    name = "acled_monthly"
    title = "ACLED monthly totals"
    places = ("admin2", "admin1 pcode", "admin2 pcode")
    columns = ("country", "iso3", "admin1", "month", "year", "events", "fatalities", *places)

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        if not file.has("country", "month", "year", "events"):
            return False
        if _is_from_hdx(file):
            return True
        keys = [name_key(name) for name in file.header]
        months = [row[keys.index("month")] for row in file.first_rows[1:] if len(row) > keys.index("month")]
        has_no_others = set(keys) <= {"", *map(name_key, cls.columns)}
        return has_no_others and any(month.isalpha() and parse_month(month) for month in months)

    @classmethod
    def is_unmistakable(cls, file: TableFile) -> bool:
        return _is_from_hdx(file) or bool(category_in(file.location.name))

    def kinds(self, rows: Rows) -> dict[str, pl.Series]:
        months = rows.period(["year", "month"])["month"]
        category = pl.repeat(category_in(rows.table.location.name), len(months), dtype=pl.String, eager=True)
        return {"date": _last_days(months), "country": country_of(rows), **_of_category(category)}


class HapiConflicts(AcledTotals):
    name = "hapi"
    title = "ACLED monthly totals from HDX HAPI"
    provinces = ("admin1_name", "provider_admin1_name", "admin1_code")
    places = ("provider_admin1_name", "provider_admin2_name", "admin1_code", "admin2_code", "admin2_name")
    columns = (
        *("location_code", "location_name", "event_type", "events", "fatalities", "reference_period_start", "error"),
        *("admin_level", *provinces, *places),
    )

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        return file.has("location_code", "event_type", "events", "reference_period_start")

    def kinds(self, rows: Rows) -> dict[str, pl.Series]:
        periods, category = rows.period(["reference_period_start"]), rows.meaning("event_type", category_in)
        rows.reject(category.is_null(), "unknown event type", rows.text("event_type"))
        return {
            # An extract of Januaries is no table of years.
            "date": _last_days(periods["month"] - periods["span"] + 1),
            "country": rows.country(("location_name", "name"), ("location_code", "iso3")),
            "level": translate(plain_code(rows.text("admin_level")), str, pl.String),
            **_of_category(category),
        }

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Where a country comes at several levels, each is the whole of it. The finest says most."""
        finest = pl.col("level").max().over("country", "date", "category")
        for totals in super().reconcile(batches):
            yield totals.filter((pl.col("level") == finest).fill_null(True))


def _first_given(rows: Rows, columns: Iterable[str]) -> pl.Series:
    return (
        pl.DataFrame([rows.text(column).alias(column) for column in columns]).select(pl.coalesce(pl.all())).to_series()
    )


def _is_from_hdx(file: TableFile) -> bool:
    return file.has("admin2 pcode") or file.location.sheet is not None


def _of_category(category: pl.Series) -> dict[str, pl.Series]:
    return dict.fromkeys(("type", "class", "category"), category)


def _last_days(months: pl.Series) -> pl.Series:
    return pl.select(pl.date(pl.lit(months // 12), pl.lit(months % 12 + 1), 1).dt.month_end()).to_series()


def _made_on(name: str) -> date | None:
    match = _AS_OF.search(name)
    return parse_date(match[1]) if match else None

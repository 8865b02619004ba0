"""UCDP's Georeferenced Event Dataset: the yearly release, the Candidate releases and HDX's country files."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import ClassVar, NamedTuple

import polars as pl

from tocsin.schemas.periods import Calendar
from tocsin.schemas.source_settings import Source
from tocsin.sources.completeness.coverage import Scope, scope_by_names
from tocsin.sources.formats.event_format import EventFormat, gathered, keep_last, note_reused_ids
from tocsin.sources.formats.running_totals import spread_running_totals
from tocsin.sources.formats.ucdp_releases import Release
from tocsin.sources.parsing.ledger import WITHDRAWN, Ledger
from tocsin.sources.parsing.rows import Rows, plain_code
from tocsin.sources.parsing.vocabulary import CLASS_OF_WORD, fold
from tocsin.sources.parsing.whereabouts import whereabouts
from tocsin.tables import Table
from tocsin.tables.dates import parse_date
from tocsin.tables.distinct import translate
from tocsin.tables.opening import TableFile

LAYOUT = (
    *("id", "relid", "year", "active_year", "code_status", "type_of_violence", "conflict_dset_id", "conflict_new_id"),
    *("conflict_name", "dyad_dset_id", "dyad_new_id", "dyad_name", "side_a_dset_id", "side_a_new_id", "side_a"),
    *("side_b_dset_id", "side_b_new_id", "side_b", "number_of_sources", "source_article", "source_office"),
    *("source_date", "source_headline", "source_original", "where_prec", "where_coordinates", "where_description"),
    *("adm_1", "adm_2", "latitude", "longitude", "geom_wkt", "priogrid_gid", "country", "country_id", "region"),
    *("event_clarity", "date_prec", "date_start", "date_end", "deaths_a", "deaths_b", "deaths_civilians"),
    *("deaths_unknown", "best", "high", "low", "gwnoa", "gwnob"),
)
"""The columns in their usual order, for a file that comes without its header."""

_CLASSES = {"1": "battle", "2": "non_state_conflict", "3": "violence_against_civilians"}
_MOST_WITHDRAWN = 100


class _Release(NamedTuple):
    is_yearly: bool
    edition: tuple[int, int]
    """Orders releases of one kind: the last year or month, then the version or the length."""
    scope: Scope
    replaces: range
    """The months in which an event of an older release stands only if this one has it too."""
    provisional_from: int | None = None


class Ucdp(EventFormat):
    name = "ucdp"
    title = "UCDP GED"
    credit = "UCDP Georeferenced Event Dataset (Sundberg and Melander 2013), CC BY 4.0"
    columns = (
        *("id", "code_status", "type_of_violence", "conflict_name", "side_a", "side_b", "country", "country_id"),
        *("iso3", "date_start", "date_end", "best", "best_est"),
    )
    place_columns = ("latitude", "longitude", "adm_1", "where_prec")
    subtypes = ("government", "territory", "interstate")
    made_from: ClassVar = {"subtype": "conflict_name"}

    def __init__(self, source: Source, ledger: Ledger) -> None:
        super().__init__(source, ledger)
        self._from_hdx: set[str] = set()

    @classmethod
    def recognises(cls, file: TableFile) -> bool:
        return file.has("type_of_violence", "date_start") or _missing_header(file) is not None

    def tables(self, file: TableFile, extra: Collection[str]) -> Iterator[Table]:
        if file.has("iso3"):
            self._from_hdx.add(file.location.name)
        yield file.read(keep=(*self.columns, *extra), names=_missing_header(file))

    def parse(self, rows: Rows) -> dict[str, pl.Series]:
        table = rows.table
        # Filed under its last day: at any earlier time, some of its deaths had not happened yet.
        days = rows.date(["date_end"])
        country = rows.country(("country_id", "gw"), ("country", "name"))
        kind = plain_code(table.texts(table.require("type_of_violence")))
        classes = translate(kind, lambda code: _CLASSES.get(code) or CLASS_OF_WORD.get(fold(code)), pl.String)
        rows.reject(classes.is_null(), "unknown type of violence", kind)
        events = {
            "event_id": rows.ids(table.require("id")),
            "date": days,
            "country": country,
            "type": kind,
            "deaths": rows.deaths(table.find("best_est") or "best"),
            "class": classes,
            "actor1": rows.text("side_a"),
            "actor2": rows.text("side_b"),
            "status": rows.text("code_status"),
        }
        events |= _sides(pl.DataFrame({**events, "conflict": rows.text("conflict_name")})).to_dict()
        named = Release.named(table.location.name)
        if table.find("date_start") and not (named and named.is_yearly):
            return events | {"started": table.dates(table.require("date_start"), strict=False)}
        return events | {"started": days}

    def locate(self, rows: Rows) -> dict[str, pl.Series]:
        return whereabouts(rows, "latitude", "longitude", rows.text("adm_1"))

    def reconcile(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        files = {batch["file"][0]: batch for batch in batches}
        releases = {name: self._release(name, events) for name, events in files.items()}
        self.scopes = {name: release.scope for name, release in releases.items()}
        oldest_first = sorted(files, key=lambda name: (releases[name][:2], name))
        issues = gathered(files[name] for name in oldest_first)
        events = keep_last(issues, "event_id")
        self._note_provisional(releases)
        if events.height < issues.height:
            note_reused_ids(issues, self.ledger)
        if candidates := [name for name, release in releases.items() if not release.is_yearly]:
            last_months = {name: months[-1] for name in candidates if (months := releases[name].replaces)}
            events = spread_running_totals(events, issues, candidates, last_months, self.ledger)
        is_withdrawn = pl.repeat(False, events.height, eager=True)
        for name, release in releases.items():
            if older := [other for other in files if releases[other][:2] < release[:2]]:
                inside = pl.col("month").is_between(release.replaces.start, release.replaces.stop - 1)
                if len(release.replaces) == 1:
                    # The next month's file need not repeat the events that spilt over from this one's.
                    older = [other for other in older if releases[other].edition[0] >= release.replaces.start]
                if release.scope.area != "world":
                    inside &= pl.col("country").is_in(files[name]["country"].unique().to_list())
                missing = events.select(inside.fill_null(False) & pl.col("file").is_in(older)).to_series()
                # A release drops a few events. A file that lacks most of them was filtered or cut short.
                if missing.sum() > max(_MOST_WITHDRAWN, 2 * files[name].height):
                    self.ledger.warn(
                        f"{name} lacks {missing.sum():,} events that older files have for its months. "
                        "It was taken for an extract, and they were kept."
                    )
                else:
                    is_withdrawn |= missing
        if (unidentified := events.filter("is_unidentified", ~is_withdrawn)).height:
            self.ledger.note(
                f"{unidentified.height:,} events, with {unidentified['deaths'].sum():,} deaths, name an actor that "
                "UCDP has not identified. They count in all events and deaths, but have no class, and do not count "
                "for a target that depends on who fights."
            )
        yield events.with_columns(
            reason=pl.when(is_withdrawn).then(pl.lit(WITHDRAWN)).otherwise("reason"),
            written=pl.when(is_withdrawn).then("event_id").otherwise("written"),
        )

    def _note_provisional(self, releases: Mapping[str, _Release]) -> None:
        settled = max((release.replaces.stop for release in releases.values() if release.is_yearly), default=0)
        starts = [
            max(release.provisional_from, settled)
            for release in releases.values()
            if release.provisional_from is not None and release.edition[0] >= settled
        ]
        self.provisional_from = min(starts, default=None)

    def _release(self, name: str, events: pl.DataFrame) -> _Release:
        """A release's name says what it covers. A renamed file is judged by its rows."""
        release = Release.named(name)
        version, named = (release.version, release.months) if release else (None, range(0))
        counts = dict(events["month"].drop_nulls().value_counts().iter_rows()) or {0: 0}
        first, last = min(counts), max(counts)
        if not version and any(month in named for month in counts):
            return _Release(False, (named[-1], len(named)), Scope("world", named, is_complete=True), named, named[0])

        def scope(months: range | None) -> Scope:
            if name in self._from_hdx:
                return Scope("listed", months)
            return scope_by_names(events, self.fewest_of_world, months)

        is_doubtful = (pl.col("status").str.to_lowercase() != "clear") | pl.col("is_unidentified")
        doubted = events.select(pl.col("month").filter(is_doubtful).min()).item()
        main = [month for month, count in counts.items() if count * 10 >= max(counts.values())]
        if version or (doubted is None and max(main) - min(main) >= 12):
            edition = (last // 12, version or 0)
            return _Release(True, edition, scope(None), range(first, last + 1))
        months = range(min(main), max(main) + 1) if max(main) - min(main) < 12 else None
        if doubted is not None:
            doubted = months[0] if months else doubted
            self.ledger.note(
                f"{name} has unconfirmed rows, so it was read as Candidate data from {Calendar().label(doubted)}."
            )
        # Without a name, nothing says that the file holds every event of its months.
        return _Release(False, (max(main) if months else last, 0), scope(months), range(0), doubted)


def _sides(events: pl.DataFrame) -> pl.DataFrame:
    """UCDP names a state's forces "Government of ...", and a conflict after what it is about: "Mali: Azawad"."""
    state_a, state_b = (pl.col(side).str.contains("(?i)^government of") for side in ("actor1", "actor2"))
    kind = pl.col("class")
    sides = {
        "subtype": pl.when(kind == "battle").then(
            pl.when(state_a & state_b)
            .then(pl.lit("interstate"))
            .otherwise(translate(events["conflict"], _aims, pl.String))
        ),
        "role1": pl.when((kind == "battle") | state_a).then(pl.lit("state")).otherwise(pl.lit("militia")),
        "role2": pl.when(kind == "violence_against_civilians")
        .then(pl.lit("civilian"))
        .when(kind == "non_state_conflict")
        .then(pl.lit("militia"))
        .when(state_b)
        .then(pl.lit("state"))
        .otherwise(pl.lit("rebel")),
    } | {name: pl.col(name) for name in ("class", "actor1", "actor2")}
    # XXX and a country's number stand for an actor not yet known. The yearly release has no such rows, so a class
    # that held them would change its meaning where the Candidate releases begin.
    is_unidentified = pl.any_horizontal(pl.col("actor1", "actor2").str.starts_with("XXX").fill_null(False))
    return events.select(
        *(pl.when(~is_unidentified).then(side).alias(name) for name, side in sides.items()),
        is_unidentified=is_unidentified,
    )


def _aims(conflict: str) -> str | None:
    """Both, for "Mali: Government/Azawad"."""
    _, colon, aims = conflict.partition(":")
    found = {"government" if fold(aim) == "government" else "territory" for aim in re.split("[/,;]| and ", aims)}
    return ";".join(sorted(found)) if colon else None


def _missing_header(file: TableFile) -> tuple[str, ...] | None:
    """The names for a file whose first row is an event, with or without an index column before it."""
    for names in (LAYOUT, ("", *LAYOUT)):
        row = dict(zip(names, file.header, strict=False))
        fits = len(file.header) >= len(names) and not any(file.header[len(names) :])
        if (
            fits
            and row["type_of_violence"] in _CLASSES
            and (parse_date(row["date_end"]) or parse_date(row["date_end"], "mdy"))
        ):
            return names
    return None

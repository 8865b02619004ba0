"""`Project`. Each method imports what it needs, so that reading a table never waits for the pipeline's libraries."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

import polars as pl

from tocsin.data_lake import Lake, Manifest
from tocsin.project.arguments import refusing_bad_arguments
from tocsin.record import Record
from tocsin.record.selection import Rows, Selection
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    from tocsin.flows.schedule.status import Status
    from tocsin.forecasters import Problem
    from tocsin.project.explanation import Explanation
    from tocsin.project.trigger_account import TriggerAccount
    from tocsin.record.vintages import Comparison
    from tocsin.schemas.config import Config


Layout = Literal["tocsin", "views"]


@refusing_bad_arguments
class Project:
    """A configuration and its lake.

    `config` is a TOML file, which is read afresh for each run, or a `Config`. `lake` is a folder or an `s3://` address;
    by default, the folder `lake` beside the configuration. Reading results needs only the lake.

    Each table is a polars frame, as `tocsin export` writes it. `origin` (a month, a quarter or a year), `target`,
    `model` and `place` (a country, a province or a cell, by name or id) choose its rows. `basis` ("live",
    "as published", "revised" or "each") chooses the record of the forecasts that were made so.

    >>> project = Project("tocsin.toml", lake="lake")
    >>> project.run(as_of="2019-02", orchestrate=False).span
    '2019-02'
    >>> project.forecasts(model="auto", origin="2019-02").columns[:7]
    ['origin', 'period', 'horizon', 'target', 'country', 'model', 'probability']
    """

    def __init__(self, config: "str | Path | Config" = "tocsin.toml", lake: str | Path | Lake | None = None) -> None:
        self._config = Path(config).expanduser().resolve() if isinstance(config, str | Path) else config
        folder = self._config.parent if isinstance(self._config, Path) else self._config.folder
        self.lake = Lake(str(lake) if lake else folder / "lake")

    def __repr__(self) -> str:
        config = repr(str(self._config)) if isinstance(self._config, Path) else "<Config>"
        return f"Project({config}, lake={self.lake.location!r})"

    @property
    def config(self) -> "Config":
        from tocsin.schemas.config import load_config

        return load_config(self._config) if isinstance(self._config, Path) else self._config

    @property
    def record(self) -> Record:
        """What the lake has published so far."""
        return Record(self.lake)

    def run(self, as_of: str | None = None, *, orchestrate: bool = True, workers: int | None = None) -> Manifest:
        """Retrain, forecast at one origin (by default, the latest complete one) and publish.

        With `orchestrate=False` the same stages, checks and cache run with no Prefect server, and the UI sees nothing.
        """
        from tocsin.project.running import forecast

        return forecast(self._config, self.lake, None, as_of, orchestrate=orchestrate, workers=workers)

    def backfill(
        self,
        first: str,
        last: str,
        *,
        orchestrate: bool = True,
        workers: int | None = None,
        dask: str | None = None,
        target: str | None = None,
        as_published: bool = False,
    ) -> Manifest:
        """Forecast at every origin from `first` to `last`, each a month, a quarter or a year, and score them.

        With a `target`, only that one is forecast, and any that it must agree with. With `as_published`, each
        origin is given the editions of the sources that were out at its time.
        """
        from tocsin.project.running import forecast

        return forecast(
            self._config,
            self.lake,
            first,
            last,
            orchestrate=orchestrate,
            workers=workers,
            dask=dask,
            target=target,
            as_published=as_published,
        )

    def problem(self, target: str | None = None, as_of: str | None = None) -> "Problem":
        """What a forecaster is handed to learn from, for trying one out. By default, for the first target."""
        from tocsin.project.running import problem_at

        return problem_at(self._config, self.lake, target, as_of)

    def table(self, name: str, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Any table of `tocsin export`, by its name."""
        from tocsin.record.tables import read_table

        return read_table(name, self._selection(rows))

    def forecasts(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each model's probability of each event, with its outcome where that is known."""
        return self.table("forecasts", **rows)

    def scores(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The track record of the events, beside the baselines."""
        return self.table("scores", **rows)

    def distributions(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each model's mean, quantiles and chances for each count, with its outcome where that is known."""
        return self.table("distributions", **rows)

    def count_scores(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The track record of the counts, beside the last 12 months."""
        return self.table("count_scores", **rows)

    def change_scores(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The track record of the counts' chances of escalation and of de-escalation, beside the last 12 months."""
        return self.table("change_scores", **rows)

    def revisions(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each change to an outcome that published forecasts were scored against, with the run that found it."""
        return self.table("revisions", **rows)

    def score_history(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each score whenever a run changed it, with what it was before and the cause."""
        return self.table("score_history", **rows)

    def draws(self, *, layout: Layout = "tocsin", **rows: Unpack[Rows]) -> pl.DataFrame:
        """A thousand equally likely counts for each forecast, by default `auto`'s. `views` is VIEWS's layout."""
        from tocsin.record.draws import all_draws

        return all_draws(self._selection(rows), layout)

    def draws_in_batches(self, *, layout: Layout = "tocsin", **rows: Unpack[Rows]) -> Iterator[pl.DataFrame]:
        """The same rows, about a million at a time, for when they would not fit in memory."""
        from tocsin.record.draws import draws_in_batches

        return draws_in_batches(self._selection(rows), layout)

    def drivers(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Why `auto` gave each forecast. The rows add up to its log odds, or for a count to log(1 + its mean)."""
        return self.table("drivers", **rows)

    def changes(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """How each forecast moved `since` the origin before, shared among the same drivers and on the same scale."""
        return self.table("changes", **rows)

    def actors(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The pairs of actors with events in each place in the three months to an origin, or in the three before."""
        return self.table("actors", **rows)

    def incidents(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each place's three deadliest events of those three months, where the source's terms let them be shown."""
        return self.table("incidents", **rows)

    def activations(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each time that a stage of a trigger fired, or would have, and what followed."""
        return self.table("activations", **rows)

    def trigger_scores(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The record of each trigger's stages, beside the baseline at the same number of activations."""
        return self.table("trigger_scores", **rows)

    def trigger(self, name: str | None = None, *, place: str | None = None) -> "TriggerAccount":
        """What `tocsin trigger` shows of one trigger. It prints, and has `plot` and `show_line`."""
        from tocsin.project.trigger_account import accounts_of

        return accounts_of(self.record, self.config, name, place, only_one=True)[0]

    def adjustments(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The desk's adjustments and notes, as the lake first saw them, and whether each helped."""
        return self.table("adjustments", **rows)

    def weights(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """What `auto` relied on."""
        return self.table("weights", **rows)

    def desk_forecasts(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Every version of every outside forecast, as the lake first saw it, and whether it is hindsight."""
        return self.table("desk_forecasts", **rows)

    def desk_scores(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each outside forecaster's skill and calibration, beside Tocsin's on the same questions."""
        return self.table("desk_scores", **rows)

    def desk_weights(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """Each outside forecaster's weight in `auto`, and the reason for it."""
        return self.table("desk_weights", **rows)

    def desk(
        self,
        *places: str,
        out: str | Path | None = None,
        targets: Sequence[str] = (),
        horizons: Sequence[int] = (),
        people: Sequence[str] = (),
        show_model: bool = False,
    ) -> pl.DataFrame:
        """The open questions, with recent figures. `out` names an .xlsx or .csv sheet on which to answer them."""
        from tocsin.project.desk import write_sheet
        from tocsin.record.open_questions import open_questions

        questions = open_questions(self.record, places, targets, horizons, show_model)
        if out is not None:
            write_sheet(questions, people, Path(out))
        return questions

    def places(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The provinces, cells and sites that are forecast."""
        return self.table("places", **rows)

    def exposure(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """How many people live where violence is expected, and tolls per 100,000. It is not a count of victims."""
        return self.table("exposure", **rows)

    def unplaced(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """By country and reason, the events that count for their country and for no province or cell."""
        return self.table("unplaced", **rows)

    def geojson(self, table: str = "places", **rows: Unpack[Rows]) -> str:
        """`places` with their forecasts, or the rows of `forecasts` or `distributions`, as GeoJSON for a GIS.

        By default it holds `auto` at the latest origin.
        """
        from tocsin.record.geojson import geojson_of

        return geojson_of(table, self._selection(rows))

    def set_aside(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The rows of the sources that the last run could not place."""
        return self.table("set_aside", **rows)

    def checks(self, **rows: Unpack[Rows]) -> pl.DataFrame:
        """The last run's quality checks."""
        return self.table("checks", **rows)

    def explain(
        self,
        place: str | tuple[float, float],
        *,
        target: str | None = None,
        horizon: int | None = None,
        as_of: str | None = None,
        suppose: Sequence[str] = (),
        basis: str | None = None,
    ) -> "Explanation":
        """Why a place has its forecast, or each that holds a latitude and longitude. It prints and displays.

        `suppose` takes what-ifs such as `"deaths=200"`.
        """
        from tocsin.project.explanation import Explanation

        return Explanation(self.lake, place, as_of, horizon, target, suppose, self._config_if_any, basis)

    def report(self, out: str | Path = "report.html", *, as_of: str | None = None) -> Path:
        """Write the outlook and its track record as one HTML page that works offline."""
        from tocsin.record.report import report_of
        from tocsin.tables import write_file

        path = Path(out)
        # A slip of the shell's completion must not replace a data file with a page.
        if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
            raise InputError(f"{path}: the report is a web page. Name a file that ends in .html.")
        write_file(report_of(self.lake, as_of, self._config_if_any).encode(), path)
        return path

    def status(self) -> "Status":
        """The last run, the freshness of the data and the next run."""
        from tocsin.flows.schedule.status import status_of
        from tocsin.flows.workspace import Workspace

        return status_of(Workspace.open(self._config, str(self.lake)), datetime.now(UTC))

    def vintages(self, origin: str | None = None) -> pl.DataFrame:
        """Each published version of each origin's forecasts."""
        from tocsin.record.vintages import list_vintages

        return list_vintages(self.record, origin)

    def diff(
        self,
        origin: str | None = None,
        *,
        old: str | int | None = None,
        new: str | int | None = None,
        target: str | None = None,
        place: str | None = None,
    ) -> "Comparison":
        """Two vintages of an origin side by side, and the data, settings and code that changed between them."""
        from tocsin.record.vintages import compare_vintages

        return compare_vintages(Selection(self.record, target=target, place=place), origin, old, new)

    def _selection(self, rows: Rows) -> Selection:
        return Selection(self.record, **rows, config=self._config_if_any)

    def _config_if_any(self) -> "Config | None":
        return None if isinstance(self._config, Path) and not self._config.exists() else self.config

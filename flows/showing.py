"""Shows a published run in the Prefect UI."""

from base64 import b64encode

from prefect import get_run_logger
from prefect.artifacts import create_image_artifact, create_markdown_artifact

from tocsin.aggregator.picture import draw_network
from tocsin.data_lake import Lake, Manifest
from tocsin.monitoring import markdown
from tocsin.record import Record
from tocsin.record.basis import describe_basis
from tocsin.record.outlook import outlooks_of
from tocsin.record.scores import ARCHIVE_TABLE, scores_by_basis
from tocsin.record.trigger_state import firing_now
from tocsin.schemas.config import Config
from tocsin.triggers.wording import percent


def show_run(lake: Lake, run: Manifest, project: str) -> None:
    """The outlook and the network are those of its last origin. Under each key the UI keeps every run's version."""
    origin = run.origins[-1].origin
    logger = get_run_logger()
    logger.info(f"Published the run {run.run_id}: {run.workload}.")
    for note in run.notes:
        logger.info(note)
    for warning in run.warnings:
        logger.warning(warning)

    record = Record(lake)
    for key, (description, page) in markdown_pages(record, run).items():
        create_markdown_artifact(page, f"{project}-{key}", description)

    if (config := Config.from_stored(run.settings)).triggers:
        page = activations_page(record, config, run)
        create_markdown_artifact(page, f"{project}-triggers", "The triggers that are firing")

    events = [target for target in record.targets_of(run) if target.type.is_learned_jointly]
    if not (events := [target for target in events if origin in target.vintages]):
        return
    vintage, name = events[0].vintages[origin][-1], events[0].name
    network = {table: record.of_track(vintage, table, name) for table in ("network_nodes", "network_arcs")}
    labels = dict(lake.table(run, "variables").select("variable", "label").iter_rows())
    title = f"The network at the origin {origin}"
    picture = b64encode(draw_network(network, labels=labels, title=title)).decode()
    create_image_artifact(f"data:image/png;base64,{picture}", f"{project}-network", title)


def markdown_pages(record: Record, run: Manifest) -> dict[str, tuple[str, str]]:
    """By key, an artifact's description and its text."""
    origin, lake = run.origins[-1].origin, record.lake
    events, counts = (scores_by_basis(record, table) for table in ("scores", "count_scores"))
    scores = markdown.scores(events, counts, lake.table(run, ARCHIVE_TABLE))
    notes = [*describe_basis(record, run), *run.notes]
    outlook = markdown.outlooks(origin, outlooks_of(record, run), simulated=run.settings["simulated"], notes=notes)
    return {
        "scores": ("The track record, beside the baselines", scores),
        "quality": ("Warnings and quality checks", markdown.quality(lake.table(run, "checks"), run.warnings)),
        "outlook": (f"The highest risks from the origin {origin}", outlook),
    }


def activations_page(record: Record, config: Config, run: Manifest | None = None) -> str:
    headings = ("Trigger", "Stage", "Place", "Origin", "Chance", "Threshold", "Basis")
    listed = firing_now(record, config, run).select(
        "trigger", "stage", "name", "origin", "chance", "threshold", "basis"
    )
    rows = [(*named, percent(chance), percent(line), basis) for *named, chance, line, basis in listed.iter_rows()]
    return (
        f"## Triggers\n\n{markdown.table(headings, rows) if rows else 'None fires from the last origin of this run.'}"
    )

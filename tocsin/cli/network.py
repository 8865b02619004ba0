"""`tocsin network`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, LakeOption, open_lake
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    from tocsin.cli.published_network import PublishedNetwork


def network(
    *,
    out: Annotated[tuple[Path, ...], Parameter(negative=(), show_default=False)] = (),
    horizon: int | None = None,
    as_of: str | None = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Show the learned Bayesian network, or write it as a picture or for other tools.

    Parameters
    ----------
    out
        A picture (.png, .svg, .pdf), XMLBIF (.bifxml, .xmlbif, .xml), BIF (.bif) or Hugin NET (.net). May be repeated.
    horizon
        Each horizon has its own network. By default, the shortest.
    as_of
        A published origin. By default, the latest.
    """
    from tocsin.cli.published_network import PublishedNetwork

    store = open_lake(config, lake)
    published = PublishedNetwork.read(store, as_of, horizon)
    if not out:
        rounds = store.newest("network_rounds", [published.origin]).filter(horizon=published.horizon)
        _describe(published, rounds.select("round", "arcs", "log_loss", "kept").rows())
    # All are made before any is written, so that a wrong name writes nothing.
    for path, content in [(path, _render(published, path)) for path in out]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        print(f"Wrote the network of {published.origin}, horizon {published.horizon}, to {path}.", file=sys.stderr)


def _render(published: "PublishedNetwork", path: Path) -> bytes:
    from tocsin.bayes.formats import WRITERS
    from tocsin.bayes.picture import PICTURE_FORMATS, draw_network

    suffix, labels = path.suffix.lower(), published.labels
    if suffix in WRITERS:
        descriptions = {
            each.node: f"{each.name} on {each.target}" if each.target else labels.get(each.name, each.name)
            for each in published.aggregator.variables
        }
        return WRITERS[suffix](published.aggregator.network, descriptions).encode()
    if suffix in PICTURE_FORMATS:
        title = published.title("The network for events")
        return draw_network(
            published.tables, published.horizon, labels=labels, title=title, form=PICTURE_FORMATS[suffix]
        )
    suffixes = ", ".join([*PICTURE_FORMATS, *WRITERS])
    raise InputError(f"{path}: cannot tell the format from this name. End it in one of {suffixes}.")


def _describe(published: "PublishedNetwork", rounds: list[tuple[int, int, float | None, bool]]) -> None:
    from tocsin.bayes.variables import write_cuts
    from tocsin.cli.text_tables import print_table, results_console

    aggregator, console = published.aggregator, results_console()
    names = {each.node: each.name for each in aggregator.variables}
    used = aggregator.network.parents
    console.print(published.title("The network for events"), style="bold underline")
    rows = [
        (
            each.kind,
            each.name,
            ", ".join(names[parent] for parent in used[each.node]),
            ", ".join(write_cuts(aggregator.cuts[each.node])) if each.node in aggregator.cuts else "",
            f"{aggregator.weights[each.node]:.2f}" if each.node in aggregator.weights else "",
        )
        for each in aggregator.variables
        if each.node in used
    ]
    print_table(console, "Nodes", ("Kind", "Name", "Parents", "Cuts", "Weight"), rows, left=range(4))
    if left_out := [
        f"{each.name} on {each.target}" if each.target else each.name
        for each in aggregator.variables
        if each.node not in used and each.kind != "country"
    ]:
        console.print(f"Left out: {', '.join(left_out)}.")
    tried = [
        (str(number), str(arcs), "" if loss is None else f"{loss:.4f}", "kept" if kept else "")
        for number, arcs, loss, kept in rounds
    ]
    print_table(console, "Rounds of the context model", ("Round", "Arcs", "Held-out log loss", ""), tried)

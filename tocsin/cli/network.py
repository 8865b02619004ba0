"""`tocsin network`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from tocsin.cli.options import DEFAULT_CONFIG, ConfigOption, Flag, LakeOption, open_lake
from tocsin.schemas.errors import InputError

if TYPE_CHECKING:
    from tocsin.record.networks import PublishedNetwork


def network(
    *,
    out: Annotated[tuple[Path, ...], Parameter(negative=(), show_default=False)] = (),
    rounds: Flag = False,
    horizon: int | None = None,
    as_of: str | None = None,
    target: str | None = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lake: LakeOption = None,
) -> None:
    """Show the learned Bayesian network, or write it as a picture or for other tools.

    Parameters
    ----------
    out
        A picture (.png, .svg, .pdf), XMLBIF (.bifxml, .xmlbif, .xml), BIF (.bif) or Hugin NET (.net). May be repeated.
    rounds
        Show the cuts, arcs and held-out score of every round in which the context model was learned.
    horizon
        Each horizon has its own network. By default, the shortest.
    as_of
        A published origin. By default, the latest.
    target
        A target of provinces or cells, which has a network of its own. By default, the network of countries.
    """
    from tocsin.cli.network_description import describe_network, describe_rounds
    from tocsin.record.networks import PublishedNetwork
    from tocsin.tables import write_file

    published = PublishedNetwork.read(open_lake(config, lake), as_of, horizon, target)
    # All are made before any is written, so that a wrong name writes nothing.
    for path, content in [(path, _render(published, path)) for path in out]:
        write_file(content, path)
        print(f"Wrote the network of {published.origin}, horizon {published.horizon}, to {path}.", file=sys.stderr)
    if rounds:
        describe_rounds(published)
    elif not out:
        describe_network(published)


def _render(published: "PublishedNetwork", path: Path) -> bytes:
    from tocsin.aggregator.picture import PICTURE_FORMATS, draw_network
    from tocsin.bayes.formats import WRITERS

    suffix, labels = path.suffix.lower(), published.labels
    if suffix in WRITERS:
        descriptions = {each.node: each.describe(labels) for each in published.aggregator.variables}
        return WRITERS[suffix](published.aggregator.network, descriptions).encode()
    if suffix in PICTURE_FORMATS:
        title = published.title("The network for events")
        return draw_network(
            published.tables, published.horizon, labels=labels, title=title, form=PICTURE_FORMATS[suffix]
        )
    suffixes = ", ".join([*PICTURE_FORMATS, *WRITERS])
    raise InputError(f"{path}: cannot tell the format from this name. End it in one of {suffixes}.")

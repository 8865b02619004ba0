"""What `tocsin network` prints."""

from tocsin.aggregator.storage import read_cuts, read_parents
from tocsin.aggregator.variables import write_cuts
from tocsin.record.networks import PublishedNetwork
from tocsin.terminal import print_table, results_console


def describe_network(published: PublishedNetwork) -> None:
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
    console.print("A weight is the share of a forecaster's evidence that is counted; for an event, of its context's.")
    if left_out := [
        each.describe(published.labels)
        for each in aggregator.variables
        if each.node not in used and each.kind != "country"
    ]:
        console.print(f"Left out: {'; '.join(left_out)}.")


def describe_rounds(published: PublishedNetwork) -> None:
    console, horizon = results_console(), published.horizon
    names = {each.node: each.name for each in published.aggregator.variables}
    events = [event.node for event in published.aggregator.events]
    rounds, every_cut, every_arc = (
        published.table(f"network_{name}") for name in ("rounds", "round_cuts", "round_arcs")
    )
    console.print(published.title("The context model for events"), style="bold underline")
    for number, log_loss, kept in rounds.select("round", "log_loss", "kept").rows():
        cuts = read_cuts(every_cut.filter(round=number), horizon)
        rows = [
            (
                names[node],
                ", ".join(map(names.__getitem__, own)),
                ", ".join(write_cuts(cuts[node])) if node in cuts else "",
            )
            for node, own in read_parents(every_arc.filter(round=number), horizon, [*cuts, *events]).items()
        ]
        score = "nothing to hold out yet" if log_loss is None else f"held-out log loss {log_loss:.4f}"
        title = f"Round {number}: {score}{', kept' if kept else ''}"
        print_table(console, title, ("Name", "Parents", "Cuts"), rows, left=range(3))

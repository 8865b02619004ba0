"""Which event targets are learned together. Were it all of them, the cost would outgrow the square of their number."""

from collections.abc import Iterable

MOST_RELATED = 20


def related_groups(targets: Iterable[str]) -> list[list[str]]:
    """Even groups of at most `MOST_RELATED`, in the order of the names."""
    names = sorted(set(targets))
    count = -(-len(names) // MOST_RELATED)
    return [names[group * len(names) // count : (group + 1) * len(names) // count] for group in range(count)]

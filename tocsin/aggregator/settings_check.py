"""Refuses `[network]` settings that name nothing, or that ask for a network that cannot be."""

from collections.abc import Collection
from math import prod

from tocsin.bayes.graph import Constraints
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.network_settings import NetworkSettings

_MOST_CASES = 20_000


def check_settings(
    settings: NetworkSettings,
    context: Collection[str],
    fixed: Collection[str],
    targets: Collection[str],
    forecasters: Collection[str],
) -> None:
    """The names are those of the whole data. At an early origin, the stages skip the ones that have not begun."""
    for key, names, others, kind in (
        ("required", [name for arc in settings.required for name in arc], targets, "target"),
        ("forbidden", [name for arc in settings.forbidden for name in arc], targets, "target"),
        ("cuts", list(settings.cuts), forecasters, "forecaster"),
    ):
        known = {*context, *others}
        for name in names:
            if name not in known:
                raise InputError(f'[network] {key}: "{name}" is no context variable or {kind}. {suggest(name, known)}')
    for name, cuts in settings.cuts.items():
        if name not in context and not 0 < cuts[0] <= cuts[-1] <= 1:
            raise InputError(f'[network] cuts: "{name}" gives probabilities, so its cuts must lie between 0 and 1.')
    for parent, child in settings.required:
        place = f'[network] required: the arc from "{parent}" to "{child}"'
        if parent in targets and child not in targets:
            raise InputError(f"{place} leads from a target to context, which comes earlier. Turn it round.")
        if not settings.use_fixed and (parent in fixed or child in fixed):
            raise InputError(f"{place} needs a fixed variable. Remove the arc, or set use_fixed = true.")
    for child, parents in Constraints(settings.required).start(sorted({*context, *targets})).items():
        bins = [len(settings.cuts[name]) + 1 if name in settings.cuts else settings.max_bins for name in parents]
        cases = prod(2 if name in targets else count + 1 for name, count in zip(parents, bins, strict=True))
        if cases > _MOST_CASES:
            raise InputError(
                f'[network] required: the parents of "{child}" have {cases:,} combinations of states, too many to '
                f"learn a rate for each. Keep within {_MOST_CASES:,}: require fewer arcs, or use fewer bins."
            )

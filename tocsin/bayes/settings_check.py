"""Refuses `[network]` settings that name nothing, or that ask for a network that cannot be."""

from collections.abc import Collection

from tocsin.bayes.graph import Constraints
from tocsin.schemas.errors import InputError, suggest
from tocsin.schemas.network_settings import NetworkSettings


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
    Constraints(settings.required).start(sorted({*context, *targets}))

"""Finds what passes for a forecaster and is none: a model's other class, its bounds and errors, or the outcome."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tocsin.panels.details import Reader
from tocsin.panels.panel import Floats, ForecastPanel, listed
from tocsin.panels.sides import ROUNDING
from tocsin.schemas.errors import InputError
from tocsin.tables.layout import name_key
from tocsin.tables.yes_or_no import sides, words_of

_ABOUT_A_FORECAST = {
    *("lower", "upper", "lwr", "upr", "lcl", "ucl", "lb", "ub", "lci", "uci", "ci", "se", "sd", "std", "stdev", "sem"),
    *("stderr", "stddev", "var", "variance", "error", "err", "resid", "residual", "loss", "uncertainty", "moe"),
}
# These are also names of people, or settings of a model, so the figures must bear them out.
_BELOW, _ABOVE = {"low", "lo", "min"}, {"high", "hi", "max"}
_VERDICTS = {"class", "label", "pred", "predicted", "prediction", "binary", "decision", "warning"}
_FILLERS = {"prob", "probability", "proba", "p", "pred", "mean", "median", "fit", "estimate", "bound", "conf", "abs"}
_CLASSES = {"yes", "no", "true", "false", "pos", "neg"}
_NO_ONE = {"lower", "upper", "lwr", "upr", "stderr", "error", "residual", "variance", "ci"}
_OUTCOME_WORDS = {"outcome", "actual", "observed", "truth", "resolved", "resolution"}
_CHANCES = {"prob", "proba", "probability"}
_FORECASTS = _CHANCES | {
    *("p", "pred", "prediction", "forecast", "model", "ensemble", "mean", "median", "average", "crowd", "expert"),
    *("base", "baseline", "benchmark", "naive", "climatology", "prior"),
}
_OTHER_CLASS = "Beside each chance of yes, the chance of no is given in"
_BOUND = "Bounds or errors of forecasts are given in"
_LEAST_TO_SUSPECT, _LEAST_TO_BE_SURE = 3, 20


class _Lookalike(NamedTuple):
    place: int
    what: str
    is_certain: bool


def without_lookalikes(panel: ForecastPanel, source: object, reader: Reader) -> ForecastPanel:
    """Leaves out those of which the names and the figures leave no doubt, and warns of the others."""
    stated = {name_key(name) for name, part in reader.options.parts.items() if part == "value"}
    free = {place: name for place, name in enumerate(panel.forecasters) if name_key(name) not in stated}
    words = {place: words_of(name) for place, name in free.items() if not name.isdigit()}
    found: dict[int, _Lookalike] = {}
    for check in (_outcomes(panel, free), _companions(panel, words), _other_classes(panel, words)):
        found |= {each.place: each for each in check if each.place not in found or not found[each.place].is_certain}
    for lookalike in _opposites(panel, [place for place in free if place not in found], source):
        found.setdefault(lookalike.place, lookalike)
    others = {place: own for place, own in words.items() if place not in found}
    found |= {each.place: each for each in _predictors(panel, others, reader)}
    left_out = [place for place, lookalike in found.items() if lookalike.is_certain]
    if len(left_out) == len(panel.forecasters):
        left_out = []
    _tell(panel, [found[place] for place in left_out], [found[p] for p in found if p not in left_out], reader)
    if not left_out:
        return panel
    kept = [name for place, name in enumerate(panel.forecasters) if place not in left_out]
    return ForecastPanel(panel.questions, kept, np.delete(panel.forecasts, left_out, axis=1))


def _tell(panel: ForecastPanel, certain: list[_Lookalike], doubtful: list[_Lookalike], reader: Reader) -> None:
    def named(lookalikes: list[_Lookalike]) -> dict[str, list[str]]:
        alike: dict[str, list[str]] = {}
        for place, what, _ in lookalikes:
            alike.setdefault(what, []).append(panel.forecasters[place])
        return alike

    for what, columns in named(certain).items():
        reader.account.enter([name for name in columns if name in reader.account.uses], "unused", "no forecaster")
        reader.notes.append(
            f"{what} {listed(columns)}, which {'were' if columns[1:] else 'was'} left out. "
            f'To keep one as a forecaster, pass --part "{columns[0]}=value".'
        )
    for what, columns in named(doubtful).items():
        reader.notes.append(f"Warning: {what} {listed(columns)}. If that is no forecaster, pass --ignore.")


def _outcomes(panel: ForecastPanel, free: dict[int, str]) -> Iterator[_Lookalike]:
    is_known = ~np.isnan(panel.outcomes)
    outcomes = panel.outcomes[is_known]
    if len(outcomes) < _LEAST_TO_SUSPECT or outcomes.min() == outcomes.max():
        return
    first = panel.forecasts[is_known.argmax()]
    for place in (place for place in np.flatnonzero((first == 0) | (first == 1)).tolist() if place in free):
        own = panel.forecasts[:, place]
        for copy, what in ((outcomes, "Every outcome"), (1 - outcomes, "The opposite of every outcome")):
            if np.array_equal(own[is_known], copy):
                is_named = not _OUTCOME_WORDS.isdisjoint(words_of(free[place]))
                # A copy has nothing to say of an open question.
                is_silent = bool(np.isnan(own[~is_known]).all())
                is_certain = is_named or (is_silent and len(outcomes) >= _LEAST_TO_BE_SURE)
                yield _Lookalike(place, f"{what} is given exactly by", is_certain)


def _predictors(panel: ForecastPanel, words: dict[int, list[str]], reader: Reader) -> Iterator[_Lookalike]:
    """A model's inputs are often saved beside its forecasts, and a share looks like a chance. So does a base rate."""
    chances = sum(not _CHANCES.isdisjoint(own) for own in words.values())
    for place, own in words.items():
        name = panel.forecasters[place]
        if name not in reader.account.uses or not _FORECASTS.isdisjoint(own):
            continue
        if places := reader.unchanging.get(name):
            yield _Lookalike(place, f"Each {listed([places])} has one figure, which never changes, in", False)
        elif chances >= max(2, len(words) / 2):
            yield _Lookalike(place, "Other columns are named as probabilities, unlike", False)


def _companions(panel: ForecastPanel, words: dict[int, list[str]]) -> Iterator[_Lookalike]:
    """Columns named after a forecaster that give its bounds, its error, or what its chance comes to."""
    marks = _ABOUT_A_FORECAST | _BELOW | _ABOVE | _VERDICTS
    marked = {place: marks.intersection(own) for place, own in words.items() if not marks.isdisjoint(own)}
    if not marked:
        return

    def stem(place: int) -> tuple[str, ...]:
        own = words[place]
        # A last figure may be a level, as in ci_95, or a class, as in forest_1.
        is_class = own[-1:] in (["0"], ["1"]) or (own[1:] and own[-1].isdigit() and own[-2] in marks | _FILLERS)
        return tuple(word for word in own[: -1 if is_class else None] if word not in marks | _FILLERS | _CLASSES)

    stems = {place: stem(place) for place in words}
    for place, own in marked.items():
        values = panel.forecasts[:, place]
        bases = [
            panel.forecasts[:, other]
            for other in words
            if other != place and stems[other] == stems[place] and marked.get(other, set()) <= _VERDICTS
        ]
        if own & _ABOUT_A_FORECAST and (bases or (own & _NO_ONE and not stems[place])):
            # No chance has a standard error above a half, and a bound stays on its side.
            is_small = not (values > 0.5).any()
            is_bound = any(_bounds(values, base, is_below) for base in bases for is_below in (True, False))
            yield _Lookalike(place, _BOUND, is_small or is_bound or bool(own & _NO_ONE))
        elif (
            own & (_BELOW | _ABOVE)
            and stems[place]
            and any(_bounds(values, base, bool(own & _BELOW)) for base in bases)
        ):
            yield _Lookalike(place, _BOUND, _size(values) >= _LEAST_TO_BE_SURE / 2)
        elif own & _VERDICTS and any(_is_verdict(values, base) for base in bases):
            yield _Lookalike(place, "A forecast that is only rounded to 0 or 1 is repeated in", True)


def _other_classes(panel: ForecastPanel, words: dict[int, list[str]]) -> Iterator[_Lookalike]:
    """Pairs such as forest_no and forest_yes, p0 and p1, or war and no_war, whose chances add up to 1."""
    pairs = {"no": "yes", "n": "y", "0": "1", "false": "true", "neg": "pos", "negative": "positive", "not": ""}
    places = {tuple(own): place for place, own in words.items()}
    for place, own in words.items():
        for position, word in enumerate(own):
            for opposite in {pairs[word], ""} if word in pairs else {""} if word == "non" else ():
                other = places.get(tuple(filter(None, [*own[:position], opposite, *own[position + 1 :]])))
                if other is not None and _add_up_to_one(panel.forecasts[:, place], panel.forecasts[:, other]):
                    yield _Lookalike(place, _OTHER_CLASS, True)


def _opposites(panel: ForecastPanel, places: list[int], source: object) -> Iterator[_Lookalike]:
    """Any two whose chances add up to 1. A random projection finds them without comparing every pair."""
    if len(places) < 2 or len(panel.forecasts) < _LEAST_TO_SUSPECT:
        return
    weights = np.random.default_rng(0).random(len(panel.forecasts))
    centred = panel.forecasts - 0.5
    centred[np.isnan(centred)] = 0
    # In a crowd, two people who seldom answer may mirror each other by chance.
    least = min(len(centred), _LEAST_TO_BE_SURE // 2) if len(places) <= _LEAST_TO_BE_SURE else _LEAST_TO_BE_SURE
    able = np.array(places)[np.count_nonzero(centred, axis=0)[places] >= least * 0.6]
    leanings = np.einsum("q,qf->f", weights / weights.sum(), centred)[able]
    order = np.argsort(leanings)
    able, leanings = able[order], leanings[order]
    starts, ends = (np.searchsorted(leanings, gap - leanings) for gap in (-1e-6, 1e-6))
    for position in np.flatnonzero((ends > starts) & (leanings < 0)):
        for match in able[starts[position] : ends[position]]:
            one, other = sorted((int(able[position]), int(match)))
            own = panel.forecasts[:, one]
            if one != other and len(set(own[~np.isnan(own)])) > 2 and _add_up_to_one(own, panel.forecasts[:, other]):
                yield _opposite(panel, one, other, source)


def _opposite(panel: ForecastPanel, one: int, other: int, source: object) -> _Lookalike:
    pair = panel.forecasters[one], panel.forecasters[other]
    first, second = map(words_of, pair)
    own = [" ".join(word for word in mine if word not in theirs) for mine, theirs in ((first, second), (second, first))]
    if len(said := sides(own)) == 2 and len(set(said.values())) == 2:
        return _Lookalike(other if said[own[0]] else one, _OTHER_CLASS, True)
    if set(first) & set(second) and all(len(word) > 2 and not word.isdigit() for word in own):
        raise InputError(
            f"{source}: {listed(pair[:1])} and {listed(pair[1:])} add up to 1, as one model's two classes do, and "
            "nothing says which is the event. Pass --ignore with the one that is not, for each such model."
        )
    return _Lookalike(other, f"The exact opposite of each forecast of {listed(pair[:1])} is given by", False)


def _size(values: Floats) -> int:
    return int(np.count_nonzero(~np.isnan(values)))


def _add_up_to_one(one: Floats, other: Floats) -> bool:
    gaps = np.abs(one + other - 1)
    return _size(gaps) == _size(one) > 0 and not (gaps > ROUNDING).any()


def _bounds(values: Floats, base: Floats, is_below: bool) -> bool:
    gaps = base - values if is_below else values - base
    return _size(gaps) >= _LEAST_TO_SUSPECT and not (gaps < 0).any() and bool((gaps > 0).any())


def _is_verdict(values: Floats, base: Floats) -> bool:
    no, yes = base[values == 0], base[values == 1]
    is_graded = bool(((base > 0) & (base < 1)).any())
    return is_graded and len(no) + len(yes) == _size(values) and no.max(initial=0) <= yes.min(initial=1)

"""What a column's name says of its part. The patterns are for names in snake case."""

import re
from collections.abc import Collection

from tocsin.sources.totalling.survey import snake

CALENDAR = ("year", "quarter", "month", "day")
CODE = re.compile(r"(^|_)(g?id|fid|objectid|p?code|level|lat(itude)?|lon(gitude)?|lng)$|(^|_)code_|^iso_?3166")
IDENTIFIER = re.compile(r"(^|_)(id|p?code|ccode|gwno|gwcode)$")
NUMBERED_PART = re.compile(r"(^|_)(type|category|class|adm(in)?_?\d|province|region|district|cell)$|^type_of_")
NUMBERED_SERIES = re.compile(r"(ipc_)?phase|sex|gender|quintile|decile")
ROUND = re.compile(r"((^|_)round|^(survey_)?wave)(_(number|no|nr|num|id))?$")
OF_THE_CALENDAR = re.compile(r"^(year|month|quarter|day)_|_(year|month|quarter)$")
NUMBERING = re.compile(r"rank|decimals?|unit_mult(iplier)?")
LEVEL = re.compile(r"(^|_)level$")
LEVEL_OF_PLACE = re.compile(r"(^|_)(adm|admin|administrative|geo|geographic|spatial|aggregation)_?level$")
PLACE = re.compile(r"(^|_)(adm(in)?_?\d|level_\d|province|region|district|county|state|city|market|area|pcode)(_|$)")
REMARK = re.compile(
    r"(^|_)(notes?|comments?|remarks?|sources?|version|release|vintage|updated?|timestamp|as_of|status|warning|error|"
    r"url|index|flag|footnotes?|coder|(?<!^)date)(_|$)"
)
ALTERNATIVE = re.compile(r"(^|_)(estimate|bound|scenario|model|variable|indicator|measure|metric|series|units?)(_|$)")
"""Rows that differ in such a column are not shares of one total."""
INDICATOR = re.compile(
    r"([a-z]+_)?(?P<stem>indicator|variable|measure|metric|series|element|item)"
    r"(_(name|label|title|value|desc|description|(?P<code>id|code(_[a-z]+)?)))?"
)
UNIT = re.compile(r"units?(_(of_)?measure)?")
PLAIN_VALUE = re.compile(r"(obs_|data_|numeric_)?val(ue)?s?|figure|amount")
"""A name that does not say what is measured."""
COUNT = re.compile(r"death|fatalit|kill|casualt|events|incidents|attacks|displaced|idp|cases|(^|_)(count|n)(_|$)")
PEOPLE_HARMED = re.compile(r"injured|injuries|wounded|abduct|kidnapp|arrest(s|ed)|victims|refugees|returnees")
POPULATION = re.compile(r"(^|_)pop(ulation)?(_|$)")
RATE = re.compile(
    r"(^|_)(mean|avg|average|median|rate|share|pct|percent(age)?|ratio|index|score|per|max|min|peak|cum(ulative)?|ytd|"
    r"exposure|gwno|gwcode|ccode|iso|week)(_|$)"
)

_OUTLOOK = re.compile(r".*project(ed|ion).*|forecast|(?P<present>current|actual|observed)")
_ESTIMATES = {"low", "high", "best", "lower", "upper", "min", "max", "events", "deaths", "fatalities", "revised"}
_NUMBER_OF = re.compile(
    r"((n|num|number_of|total|reported)_)?((?P<events>events?|incidents?|attacks?|cases)|deaths?|fatalit(y|ies)|killed)(_count)?"
)


def is_code(name: str) -> bool:
    return bool(CODE.search(name) or NUMBERED_PART.search(name) or NUMBERED_SERIES.fullmatch(name))


def are_alternatives(words: Collection[str]) -> bool:
    """Whether the cells of a column name different measures of the same events, such as their number and toll."""
    measures = (_NUMBER_OF.fullmatch(snake(word)) for word in words)
    return len(_ESTIMATES.intersection(words)) > 1 or len({bool(match["events"]) for match in measures if match}) > 1


def are_outlooks(words: Collection[str]) -> bool:
    """Whether they tell what is from what is projected, as IPC's do."""
    matches = [_OUTLOOK.fullmatch(word) for word in words]
    return len(words) > 1 and all(matches) and not all(match and match["present"] for match in matches)

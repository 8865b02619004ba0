"""The keys under which a place's names and codes are looked up, and the cleaning of users' names."""

import re
import unicodedata
from collections.abc import Collection, Iterator

_WORD = re.compile(r"[^\W_]+")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_KINDS_OF_DIVISION = frozenset(
    "county department departement district division governorate oblast of prefecture "  # noqa: SIM905
    "province provincia region state territory wilaya".split()
)


def plain_text(value: object) -> str:
    """A property or a cell on one line, without control characters."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    return " ".join(_UNPRINTABLE.sub(" ", "" if whole is None or whole != whole else str(whole)).split())


def words_of(text: str) -> list[str]:
    """Without case, accents or punctuation."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return _WORD.findall(text.casefold())


def name_key(text: str) -> str:
    return "".join(words_of(text))


def keys_of(
    place: str, name: str, aliases: Collection[str] | None, codes: Collection[str] | None = None
) -> Iterator[tuple[str, str]]:
    """The rank and the key of each way to write a place."""
    yield "id", place.casefold()
    for code in codes or ():
        yield "code", code.casefold()
    for rank, texts in (("name", [name]), ("alias", aliases or ())):
        for words in map(words_of, texts):
            yield rank, "".join(words)
            yield f"bare {rank}", _bare(words)


def keys_to_try(text: str) -> list[tuple[str, str]]:
    """From the surest reading to the least sure, which leaves out words such as "province".

    A present code comes before an id, which in an old lake may be the code that other ground has now.
    """
    words, code = words_of(text), text.strip().casefold()
    whole, bare = "".join(words), _bare(words)
    keys = {"code": code, "id": code, "name": whole, "alias": whole, "bare name": bare, "bare alias": bare}
    return [(rank, key) for rank, key in keys.items() if key]


def _bare(words: list[str]) -> str:
    return "".join(word for word in words if word not in _KINDS_OF_DIVISION)

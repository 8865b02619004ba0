"""What a layer's properties say of each outline: its id, names, country and the divisions that hold it."""

import re
from collections.abc import Iterator

import polars as pl

from tocsin import countries
from tocsin.places.layers import Layer
from tocsin.places.names import plain_text
from tocsin.schemas.errors import InputError, suggest

# As the humanitarian boundary sets, geoBoundaries, GADM and Natural Earth name them. {} is the depth.
_USUAL = {
    "id": "adm{}_pcode admin{}pcode gid_{} shapeid adm{}_code pcode place id code admin{}pcod adm{}_pcod",
    "name": "adm{}_en adm{}_name admin{}name adm{}_fr adm{}_es adm{}_pt name_{} shapename name admin{}name_en "
    "admin{}name_fr adm{}_ref adm{}_ar",
    "country": "iso3 gid_0 shapegroup adm0_a3 adm0_pcode admin0pcode country adm0_en name_0 admin0pcod adm0_name "
    "admin0name iso2",
}
_OTHER_NAME = r"adm(in)?{0}_?(name|ref|alt|[a-z][a-z]$).*|(var|nl_)?name_{0}"
_CODE = r"adm(in)?{0}_?pcode?|(gid|iso|hasc)_{0}"
_DEPTH = re.compile(r"(?:adm|admin|gid)_?([1-5])(?![0-9])", re.IGNORECASE)
_BLANK = ("", "NA", "None")


def depth_of(layer: Layer, id_property: str | None) -> int:
    """2 for districts, and so on, as far as the names of the properties tell."""
    if named := _DEPTH.match(id_property or ""):
        return int(named[1])
    texts = [*_filled(layer), plain_text(layer.properties[0].get("shapeType"))]
    stated = [int(found[1]) for text in texts if (found := _DEPTH.match(text))]
    # GADM's KML has only names.
    return max(stated or [int(key[-1]) for key in _filled(layer) if re.fullmatch("NAME_[1-5]", key)], default=1)


def property_for(layer: Layer, key: str, given: str | None, depth: int = 1, section: str = "[provinces]") -> str | None:
    """The property that the setting `key` names, or else the usual one."""
    if given is None:
        return next(_usual(layer, key, depth), None)
    if found := layer.find(given):
        return found
    raise InputError(
        f'{layer.where}: {section} has {key} = "{given}", which is no property of the outlines. '
        f"{suggest(given, layer.keys)}"
    )


def other_names(layer: Layer, depth: int) -> list[list[str]]:
    return _listed(layer, _OTHER_NAME.format(depth))


def codes_of(layer: Layer, depth: int) -> list[list[str]]:
    return _listed(layer, _CODE.format(depth) + "|shapeiso")


def parents_of(layer: Layer, depth: int) -> list[list[str]]:
    """The names and codes of the divisions above each outline, short of the country."""
    above = f"[1-{depth - 1}]" if depth > 1 else "(?!)"
    return _listed(layer, f"{_OTHER_NAME}|{_CODE}".format(above))


def stated_countries(layer: Layer, given: str | None) -> pl.Series | None:
    """From a property, or from `given` as the one country of them all. None if nothing says."""
    if given is not None and not layer.find(given) and (only := country_codes([given]).item()):
        return pl.Series([only] * len(layer.shapes))
    keys = [str(property_for(layer, "country", given))] if given else list(_usual(layer, "country", 0))
    if not keys:
        return None
    # GADM gives disputed ground a code of its own, and names the country in another property.
    codes = pl.select(pl.coalesce(country_codes(layer.texts(key)) for key in keys)).to_series()
    if codes.has_nulls():
        position = codes.is_null().arg_true()[0]
        raise InputError(
            f'{layer.where}, feature {position + 1}: "{layer.texts(keys[0])[position]}" is an unknown country. Set '
            "`country` under [provinces] to a property with ISO codes or English names, or to the one country of all "
            "the outlines."
        )
    return codes


def country_codes(written: list[str]) -> pl.Series:
    texts = pl.Series(written, dtype=pl.String)
    return (
        countries.resolve(texts, "iso3")
        .fill_null(countries.resolve(texts, "iso2"))
        .fill_null(countries.resolve(texts, "name"))
    )


def _filled(layer: Layer) -> list[str]:
    """GDAL gives KML and TopoJSON properties that the file never had."""
    return [key for key in layer.keys if any(plain_text(row.get(key)) for row in layer.properties)]


def _usual(layer: Layer, key: str, depth: int) -> Iterator[str]:
    known = {name.casefold(): name for name in _filled(layer)}
    return (known[name] for usual in _USUAL[key].split() if (name := usual.format(depth)) in known)


def _listed(layer: Layer, pattern: str) -> list[list[str]]:
    columns = [layer.texts(key) for key in layer.keys if re.fullmatch(pattern, key, re.IGNORECASE)]
    cells = ([column[row] for column in columns] for row in range(len(layer.shapes)))
    return [sorted({text for cell in row for text in cell.split("|") if text not in _BLANK}) for row in cells]

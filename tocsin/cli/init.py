"""`tocsin init`."""

import json
import re
import sys
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from tocsin.cli.hints import quoted, seen_from
from tocsin.schemas.errors import InputError

_EVERY_COUNTRY = re.compile(r"^# countries = .*\n# learn_from = ", re.MULTILINE)


def init(
    folder: Path = Path(),
    /,
    *,
    countries: str | None = None,
    acled: str | None = None,
    open_data: bool = True,
    views: bool = False,
) -> None:
    """Write a commented tocsin.toml that downloads the open UCDP and World Bank data.

    Parameters
    ----------
    folder
        Where to write it.
    countries
        Names or ISO codes, such as Mali,Niger. The outlook is of these alone, and still learns from the whole world.
    acled
        A file or pattern of your own ACLED downloads. It adds that source, and the target `domestic_crisis`.
    open_data
        With --no-open-data, forecast from the ACLED files alone, and download nothing.
    views
        Add VIEWS's published forecasts to the ensemble, with the target that they answer, `state_based_conflict`.
    """
    from tocsin.tables import write_file

    path = folder / "tocsin.toml"
    if not (open_data or acled):
        raise InputError("--no-open-data leaves no source. Name your ACLED files with --acled.")
    if views and not open_data:
        raise InputError("VIEWS forecasts UCDP's deaths, which --no-open-data leaves out. Drop one of the two options.")
    names = ("open_data.toml" if open_data else "acled_alone.toml", "acled.toml")
    first, optional = ((files("tocsin.sources") / name).read_text(encoding="utf-8") for name in names)
    if acled:
        optional = optional.replace('"acled/*.csv"', json.dumps(seen_from(folder, acled), ensure_ascii=False))
    else:
        optional = "".join(f"# {line}" if line[0] not in "#\n" else line for line in optional.splitlines(keepends=True))
    if countries is not None:
        first = _EVERY_COUNTRY.sub(f"countries = {json.dumps(_codes(countries))}\nlearn_from = ", first)
    if views:
        first += "\n" + (files("tocsin.sources") / "views.toml").read_text(encoding="utf-8")
    if path.is_symlink() or path.exists():
        raise InputError(f"{path} already exists, and was left as it is. Move it, or name another folder.")
    write_file(f"{first}\n{optional}".encode(), path)
    option = "" if folder == Path() else f" --config {quoted(path)}"
    print(
        f"Wrote {path}. Next, to {'download the data and ' * open_data}forecast:\n\n  tocsin run{option}",
        file=sys.stderr,
    )


def _codes(written: str) -> tuple[str, ...] | None:
    from tocsin.features.country_periods import chosen_countries

    parts = [part.strip() for part in written.split(",") if part.strip()]
    if not parts:
        raise InputError("--countries: name at least one, such as --countries Mali,Niger.")
    names = []
    while parts:
        # Some names hold a comma, as "Congo, Dem. Rep." does, and their first half may be another country.
        with suppress(InputError):
            chosen_countries([", ".join(parts[:2])])
            parts[:2] = [", ".join(parts[:2])]
        names.append(parts.pop(0))
    try:
        return chosen_countries(names)
    except InputError as error:
        raise InputError(f"--{error}") from None

import hashlib
import json
import logging
import traceback
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from support.publishers import ucdp
from support.resaving import as_text, zipped
from support.web import Reply, serving
from tocsin.schemas.errors import DataNotReadyError, InputError, TocsinError
from tocsin.schemas.periods import Calendar, month_of
from tocsin.schemas.source_settings import Source
from tocsin.sources import locate
from tocsin.sources.web import fetching

OLD, NEW = (as_text(ucdp(*({"id": n, "date_end": "2024-03-14"} for n in range(rows)))).encode() for rows in (2, 3))
TOKEN = "s3cret-t0ken"
MISHAPS = {
    "cut off": Reply(NEW[:-30], headers={"Content-Length": len(NEW)}),
    "cut off, with no length": Reply(NEW[:-30], headers={"Content-Length": None}),
    "half an archive": Reply(zipped({"a.csv": NEW})[:-40]),
    "an error page": Reply(b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"),
    "a message": Reply(b"Sorry, try later"),
    "JSON": Reply(b'[{"message": "Invalid value"}]'),
    "nothing": Reply(b""),
    "too large": Reply(headers={"Content-Length": 2**40}),
    "403": Reply(status=403),
    "404": Reply(status=404),
    "429": Reply(status=429),
    "500": Reply(status=500),
}


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(fetching, "time", SimpleNamespace(sleep=taken.append))
    return taken


@pytest.fixture
def fetch(publisher, tmp_path):
    """The files of a source on the local server, and the warnings."""

    def files_and_warnings(path="/ged.csv", **settings):
        source, warnings = Source(name="s", kind="events", path=publisher.url + path, **settings), []
        return locate(source, tmp_path, tmp_path / "downloads", warnings.append), warnings

    publisher.files["/ged.csv"] = OLD
    return files_and_warnings


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_an_unchanged_file_is_skipped_and_every_version_is_kept_with_its_provenance(publisher, fetch):
    (first,), _ = fetch()
    assert fetch() == ([first], [])
    publisher.files["/ged.csv"] = NEW
    (second,), _ = fetch()
    assert [status for *_, status in publisher.requests] == [200, 304, 200]
    for path, content in ((first, OLD), (second, NEW)):
        record = json.loads(path.with_name("provenance.json").read_text())
        assert (path.name, path.read_bytes()) == ("ged.csv", content)
        assert (record["url"], record["sha256"]) == (f"{publisher.url}/ged.csv", hashlib.sha256(content).hexdigest())


def test_a_damaged_copy_is_fetched_again(fetch):
    (path,), _ = fetch()
    path.write_bytes(b"damaged")
    assert fetch()[0][0].read_bytes() == OLD


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_failure_is_explained_or_falls_back_and_changes_nothing(publisher, fetch, tmp_path, mishap):
    publisher.mishaps["/ged.csv"] = [MISHAPS[mishap]] * 9
    with pytest.raises(InputError, match=r'ged.csv: .*, and the source "s" has no earlier copy'):
        fetch()
    assert not contents(tmp_path)

    publisher.mishaps.clear()
    good, _ = fetch()
    before = contents(tmp_path)
    publisher.mishaps["/ged.csv"] = [MISHAPS[mishap]] * 9
    files, (warning,) = fetch()
    assert files == good
    assert "Using the copy fetched on" in warning
    assert contents(tmp_path) == before


def test_another_table_does_not_replace_a_known_one(publisher, fetch):
    good, _ = fetch()
    publisher.files["/ged.csv"] = b"status,reason\n503,busy\n"
    files, (warning,) = fetch()
    assert (files, "no longer in a known format" in warning) == (good, True)


def test_retries_wait_as_long_as_asked(publisher, fetch, pauses):
    publisher.mishaps["/ged.csv"] = [Reply(status=429, headers={"Retry-After": 7}), MISHAPS["cut off"]]
    (path,), warnings = fetch()
    assert (path.read_bytes(), warnings, pauses) == (OLD, [], [7, 2])


def test_a_server_that_asks_for_a_long_wait_is_left_alone(publisher, fetch, pauses):
    publisher.mishaps["/2020.csv"] = [Reply(status=429, headers={"Retry-After": 3600})]
    with pytest.raises(DataNotReadyError):
        fetch("/{yyyy}.csv", download_from="2020")
    assert (len(publisher.requests), pauses) == (1, [])


def test_a_server_that_is_down_gives_the_last_copy(publisher, fetch):
    good, _ = fetch()
    publisher.shutdown()
    publisher.server_close()
    files, (warning,) = fetch()
    assert (files, "cannot be reached" in warning) == (good, True)


def test_each_new_month_is_picked_up_and_only_an_overdue_one_is_a_warning(publisher, fetch):
    now = month_of(datetime.now(UTC))
    paths = [f"/v{month // 12 % 100}_0_{month % 12 + 1}.csv" for month in range(now - 3, now)]

    def fetched():
        files, warnings = fetch("/v{yy}_0_{m}.csv", download_from=Calendar().label(now - 3))
        return [f"/{file.name}" for file in files], warnings

    publisher.files[paths[1]] = OLD
    files, (warning,) = fetched()
    assert (files, f"no file for {Calendar().label(now - 3)}." in warning) == (paths[1:2], True)
    publisher.files |= dict.fromkeys(paths, OLD)
    assert fetched() == (paths, [])


@pytest.mark.parametrize("mishap", [None, "403", "cut off", "an error page"])
def test_a_token_reaches_only_the_server(publisher, fetch, tmp_path, monkeypatch, caplog, capsys, mishap):
    monkeypatch.setenv("TOKEN", TOKEN)
    caplog.set_level(logging.DEBUG)
    path = f"/ged.csv?key={TOKEN}"
    publisher.files[path] = OLD
    publisher.mishaps[path] = [MISHAPS[mishap]] * 9 if mishap else []
    try:
        said = str(fetch("/ged.csv?key=${TOKEN}", token_env="TOKEN"))
    except TocsinError:
        said = traceback.format_exc()
    assert ("no earlier copy" in said) == bool(mishap)
    assert (publisher.requests[0][0], publisher.requests[0][1]["Authorization"]) == (path, f"Bearer {TOKEN}")
    assert TOKEN not in f"{said}{caplog.text}{capsys.readouterr()}{contents(tmp_path)}"


def test_a_token_does_not_follow_a_redirection_to_another_server(publisher, fetch, monkeypatch):
    monkeypatch.setenv("TOKEN", TOKEN)
    with serving() as mirror:
        mirror.files["/copy.csv"] = NEW
        publisher.mishaps["/ged.csv"] = [Reply(status=302, headers={"Location": f"{mirror.url}/copy.csv"})]
        assert fetch(token_env="TOKEN")[0][0].read_bytes() == NEW
        assert TOKEN not in str(mirror.requests)


def test_a_missing_token_names_its_variable(fetch, monkeypatch):
    monkeypatch.delenv("TOKEN", raising=False)
    with pytest.raises(InputError, match="the environment variable TOKEN is not set"):
        fetch(token_env="TOKEN")


@pytest.mark.parametrize("address", ["me:abc@127.0.0.1/a", "abc@127.0.0.1/a", "127.0.0.1/a?x=1&access_token=abc"])
def test_a_token_may_not_be_written_in_the_configuration(address):
    with pytest.raises(ValidationError, match="Put it in an environment variable"):
        Source(name="s", kind="events", path=f"https://{address}")
    assert Source(name="s", kind="events", path=f"https://{address.replace('abc', '${ABC}')}")


@pytest.mark.parametrize(
    "mishap",
    [Reply(status=400), Reply(status=403), Reply(b'<?xml version="1.0"?><wb:error/>')],
    ids=["400", "403", "XML"],
)
def test_the_world_banks_passing_errors_are_ridden_out(publisher, fetch, pauses, mishap):
    path = "/v2/en/indicator/SP.POP.TOTL?downloadformat=csv"
    publisher.files[path] = OLD
    publisher.mishaps[path] = [mishap] * 6
    with pytest.raises(DataNotReadyError, match="Try again later") as failure:
        fetch(path)
    assert "token" not in str(failure.value).partition("earlier copy")[2]
    (file,), warnings = fetch(path)
    assert (file.read_bytes(), warnings, pauses) == (OLD, [], [1, 2, 4, 1, 2])

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tocsin.data_lake import Lake, OriginResult, Output, Publication, locks, parquet
from tocsin.schemas.errors import InputError, LakeError

TABLE = pl.DataFrame({"country": ["MLI", "NER"], "probability": [0.9, None]})


@pytest.fixture(autouse=True)
def read_from_storage(monkeypatch):
    monkeypatch.setattr(parquet, "MEMORY_BYTES", 0)


def publication(mode="run", **probabilities):
    origins = [
        OriginResult(origin, {"forecasts": pl.DataFrame({"country": ["MLI"], "probability": [probability]})})
        for origin, probability in probabilities.items()
    ]
    return Publication(mode, origins, tables={"scores": TABLE}, files={"report.html": b"<p>"})


def test_an_artifact_comes_back_as_it_was_saved(lake):
    saved = lake.save("count", "abc", Output({"counts": TABLE, "none": TABLE.clear()}, {"span": (1, 2)}))
    found = pickle.loads(pickle.dumps(lake)).find("count", "abc")
    assert (found, found.meta) == (saved, {"span": [1, 2]})
    assert_frame_equal(lake.read(found, "counts"), TABLE)
    assert lake.read(found, "none").schema == TABLE.schema
    assert lake.find("count", "abd") is None


def test_a_digest_follows_the_content_and_not_the_key(lake):
    first = lake.save("count", "a", Output({"t": TABLE}))
    assert lake.save("count", "b", Output({"t": TABLE})).digest == first.digest
    assert lake.save("count", "c", Output({"t": TABLE}, {"note": 1})).digest != first.digest
    assert lake.save("count", "d", Output({"t": TABLE.reverse()})).digest != first.digest


@pytest.mark.parametrize("file", ["t.parquet", "artifact.json"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: None,
        lambda content: b"",
        lambda content: b"[]",
        lambda content: content[:-9],
        lambda content: content.replace(b"MLI", b"MLT"),
    ],
    ids=["deleted", "emptied", "replaced", "cut", "edited"],
)
def test_a_damaged_artifact_is_not_found(lake, file, damage):
    name = f"{lake.save('count', 'a', Output({'t': TABLE}, {'top': 'MLI'})).folder}/{file}"
    content = damage(lake.store.read(name))
    lake.store.delete(name) if content is None else lake.store.write(name, content)
    assert lake.find("count", "a") is None


def test_damage_during_a_run_is_an_error_and_not_a_wrong_table(lake):
    artifact = lake.save("count", "a", Output({"t": TABLE}))
    lake.store.write(f"{artifact.folder}/t.parquet", parquet.encode(TABLE.reverse()))
    with pytest.raises(LakeError, match="Run again"):
        lake.read(artifact, "t")


def test_a_reader_cannot_change_what_the_next_reader_sees(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "MEMORY_BYTES", 2**20)
    lake = Lake(tmp_path)
    artifact = lake.save("count", "a", Output({"t": TABLE.head(1)}))
    lake.read(artifact, "t").drop_in_place("country")
    assert lake.read(artifact, "t").columns == TABLE.columns


def test_reading_creates_nothing(tmp_path):
    lake = Lake(tmp_path / "lake")
    assert (lake.runs(), lake.newest("forecasts").height, lake.find("count", "a")) == ([], 0, None)
    with pytest.raises(LakeError, match="nothing is published here yet"):
        lake.latest("scores")
    assert not any(tmp_path.iterdir())


def test_a_revision_adds_a_vintage_and_a_repeat_does_not(lake):
    first = lake.publish(publication("backfill", jan=0.1, feb=0.2))
    second = lake.publish(publication("backfill", feb=0.3, jan=0.1, mar=0.4))
    third = lake.publish(publication(mar=0.4))
    assert [run.new_origins for run in lake.runs()] == [["feb", "jan"], ["feb", "mar"], []]
    assert lake.newest("forecasts").rows() == [
        ("feb", "MLI", 0.3, second.run_id),
        ("jan", "MLI", 0.1, first.run_id),
        ("mar", "MLI", 0.4, second.run_id),
    ]
    assert lake.table(first, "forecasts")["probability"].to_list() == [0.2, 0.1]
    assert lake.newest("forecasts", ["jan"]).height == 1
    assert lake.run() == third
    assert_frame_equal(lake.latest("scores"), TABLE)
    assert lake.file(third, "report.html") == b"<p>"


def test_a_revision_that_is_undone_is_a_third_vintage(lake):
    runs = [lake.publish(publication(jan=probability)) for probability in (0.1, 0.2, 0.1)]
    assert lake.newest("forecasts").rows() == [("jan", "MLI", 0.1, runs[2].run_id)]


def test_a_pending_publication_reads_as_it_will_once_published(lake):
    lake.publish(publication(jan=0.1, feb=0.2))
    pending = publication(jan=0.1, feb=0.3, mar=0.4)
    before = lake.newest("forecasts", pending=pending)
    lake.publish(pending)
    assert_frame_equal(before, lake.newest("forecasts"))


def test_publishing_one_publication_twice_makes_one_run(lake):
    once = publication(jan=0.1)
    assert lake.publish(once) == lake.publish(once)
    assert len(lake.runs()) == 1


def test_vintages_with_different_columns_are_read_together(lake):
    lake.publish(Publication("run", [OriginResult("jan", {"weights": pl.DataFrame({"a": [1]})})]))
    lake.publish(Publication("run", [OriginResult("feb", {"weights": pl.DataFrame({"a": [0.5], "b": ["x"]})})]))
    assert lake.newest("weights").drop("run_id").rows() == [("feb", 0.5, "x"), ("jan", 1.0, None)]


def test_a_damaged_published_file_is_reported_and_a_rerun_mends_it(lake):
    run = lake.publish(publication(jan=0.1))
    lake.store.write(f"runs/{run.run_id}/forecasts.parquet", b"rot")
    with pytest.raises(LakeError, match=r"forecasts\.parquet: this published file is missing or damaged"):
        lake.newest("forecasts")
    lake.publish(publication(jan=0.1))
    assert lake.newest("forecasts")["probability"].to_list() == [0.1]


def test_a_damaged_manifest_is_named(lake):
    lake.publish(publication(jan=0.1))
    lake.store.write("manifests/000001.json", b"{")
    with pytest.raises(LakeError, match=r"000001\.json: this manifest is damaged"):
        lake.runs()


def test_writers_without_the_lock_neither_overwrite_nor_double_each_other(tmp_path):
    lake = Lake(tmp_path)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda n: Lake(tmp_path).publish(publication(jan=0.1, **{f"own{n}": 0.2})), range(6)))
    assert [run.number for run in lake.runs()] == [1, 2, 3, 4, 5, 6]
    assert sum(lake.table(run, "forecasts").height for run in lake.runs()) == lake.newest("forecasts").height == 7


def test_a_writer_that_loses_the_race_compares_again(lake, monkeypatch):
    lake.create()
    create, rival = lake.store.create, publication(jan=0.1)

    def create_after_the_rival(name, content):
        Lake(lake.location).publish(rival)
        return create(name, content)

    monkeypatch.setattr(lake.store, "create", create_after_the_rival)
    ours = lake.publish(publication(jan=0.1))
    assert (ours.number, ours.new_origins) == (2, [])
    assert f"runs/{ours.run_id}/forecasts.parquet" not in lake.store.sizes("runs")


def test_a_second_writer_waits_for_the_first(lake, monkeypatch, capsys):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)
    entered = threading.Event()

    def second():
        with Lake(lake.location).lock():
            entered.set()

    with lake.lock():
        with pytest.raises(LakeError, match="another run is writing"), Lake(lake.location).lock(wait=False):
            pass
        thread = threading.Thread(target=second)
        thread.start()
        assert not entered.wait(0.3 if lake.is_local else 2.5)
    thread.join(30)
    assert entered.is_set()
    assert "Waiting for another run" in capsys.readouterr().err


def test_the_lease_of_a_dead_writer_is_taken_over(s3_bucket, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.3)
    lake = Lake(s3_bucket)
    lake.store.write(locks.LOCK_FILE, b"dead")
    with lake.lock():
        assert lake.store.read(locks.LOCK_FILE) != b"dead"
    assert lake.store.read(locks.LOCK_FILE) is None


@pytest.mark.parametrize("use", [Lake.runs, Lake.create, lambda lake: lake.find("count", "a")])
def test_a_newer_format_is_refused(lake, use):
    lake.store.write("lake.json", b'{"format": 2}')
    with pytest.raises(LakeError, match=r"has format 2.*Upgrade Tocsin"):
        use(Lake(lake.location))


def test_a_file_in_place_of_a_lake_is_refused(tmp_path):
    (tmp_path / "lake").write_text("mine")
    with pytest.raises(LakeError, match="Not a directory"):
        Lake(tmp_path / "lake").create()
    assert (tmp_path / "lake").read_text() == "mine"


def test_a_missing_bucket_is_explained(s3_bucket):
    with pytest.raises(LakeError, match="Check that the bucket exists"):
        Lake(s3_bucket + "-not").create()


def test_a_url_survives_pathlib():
    assert Lake(Path("s3://bucket/prefix/")).location == "s3://bucket/prefix"


@pytest.mark.parametrize("location", ["ftp://host/lake", "s3://", "s3://key:hunter2@bucket/lake"])
def test_other_urls_are_refused_without_being_repeated(location):
    with pytest.raises(InputError, match="s3://bucket/prefix") as refusal:
        Lake(location)
    assert "hunter2" not in str(refusal.value)


def test_a_name_cannot_leave_its_folder(tmp_path):
    with pytest.raises(ValueError, match="cannot name a file"):
        Lake(tmp_path).save("count", "a", Output({"../t": TABLE}))

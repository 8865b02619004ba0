"""Each activation's notice arrives once, whatever befalls the run or the webhook."""

import pytest

from support.desks import RULE, Desk
from support.invented_runs import FIRST, invent_forecasts, label
from tocsin.flows import acting
from tocsin.flows.origins import Request
from tocsin.flows.pipeline import attempt
from tocsin.flows.showing import activations_page
from tocsin.flows.workspace import Workspace
from tocsin.schemas.errors import DataNotReadyError
from tocsin.tasks.runtime.running import without_prefect


@pytest.fixture
def desk(tmp_path, monkeypatch, webhook):
    invent_forecasts(monkeypatch)
    monkeypatch.setattr("tocsin.monitoring.webhook.PAUSES", (0,))
    return Desk(tmp_path, rules=[RULE | {"cool_down": 0}])


def sent(webhook):
    return [notice["id"] for notice in webhook.notices if notice["event"] == "trigger"]


def issued(desk):
    ids = desk.project.activations()["id"].drop_nulls().sort().to_list()
    assert len(ids) > 1
    return ids


def test_a_backfill_sends_none_a_run_each_once_and_a_revision_only_the_new(desk, webhook):
    desk.backfill(FIRST + 10)
    assert sent(webhook) == []
    desk.run()
    desk.run()
    first = issued(desk)
    assert sorted(sent(webhook)) == first
    notice = next(notice for notice in webhook.notices if notice["event"] == "trigger")
    assert f"Notice {notice['id']}." in notice["text"]
    assert "This stage has been right" in notice["text"]
    assert activations_page(desk.project.record, desk.project.config).count("| alarm |") == len(first)

    for deaths in range(100, 110):
        desk.revised = {("BEN", FIRST): deaths}
        desk.run()
        if len(issued(desk)) > len(first):
            break
    assert sorted(sent(webhook)) == issued(desk) != first


def test_a_webhook_that_is_down_gets_them_later_even_from_a_run_that_waits_for_data(desk, webhook):
    webhook.statuses = [500] * 9
    desk.run()
    assert (sent(webhook), desk.project.status().unsent_notices) == ([], len(issued(desk)))
    webhook.statuses = []
    desk.backfill(desk.last)
    assert sent(webhook) == []
    with pytest.raises(DataNotReadyError):
        desk.run(desk.last + 1)
    assert (sorted(sent(webhook)), desk.project.status().unsent_notices) == (issued(desk), 0)


def test_only_a_kill_in_the_midst_of_sending_repeats_one(desk, webhook, monkeypatch):
    send, moments = acting.send_notice, ["before", "sent", "before", "during"]

    def killed_in_turn(*arguments):
        moment = moments.pop(0) if moments else "sent"
        if moment != "before":
            send(*arguments)
        if moment != "sent":
            raise KeyboardInterrupt
        return True

    monkeypatch.setattr(acting, "send_notice", killed_in_turn)
    while moments:
        with pytest.raises(KeyboardInterrupt):
            desk.run()
    desk.run()
    first, second, repeat, *rest = sent(webhook)
    assert (sorted([first, second, *rest]), repeat) == (issued(desk), second)


def test_catching_up_sends_those_of_every_month_in_order(desk, webhook):
    months, project = range(desk.last - 2, desk.last + 1), desk.project
    with without_prefect(1):
        attempt(Workspace.open(project.config, str(project.lake)), Request("run", lambda _: months))
    assert sorted(sent(webhook)) == issued(desk)
    origins = [notice["origin"] for notice in webhook.notices if notice["event"] == "trigger"]
    assert origins == sorted(origins)
    assert set(origins) == set(map(label, months))


def test_without_a_webhook_a_notice_waits_until_its_horizons_have_passed(desk, webhook, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delenv("TOCSIN_WEBHOOK_URL")
        desk.run(desk.last - 2)
        desk.run()
    desk.rules[0]["notify"] = False
    desk.run(desk.last - 1)
    assert sorted(sent(webhook)) == desk.project.activations(origin=label(desk.last))["id"].sort().to_list() != []

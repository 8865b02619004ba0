"""Each chat service is sent the form that it documents. Only a server of the test's own is contacted."""

import json

import pytest

from tocsin.monitoring.webhook import FORMAT_VARIABLE, post_notice, service_at

HEADLINE = "Tocsin (sahel) failed: <!channel> <users/all> @everyone <at>Ann</at> [a](b) data/*_x.csv\nCôte & co"
DETAILS = {"event": "failed", "project": "sahel", "message": HEADLINE, "run_id": None}


@pytest.mark.parametrize(
    ("url", "service"),
    [
        ("https://hooks.slack.com/services/T0/B0/x", "slack"),
        ("https://hooks.slack.com/triggers/T0/1/x", "json"),
        ("https://discord.com/api/webhooks/1/x?thread_id=2", "discord"),
        ("https://canary.discordapp.com/api/v10/webhooks/1/x", "discord"),
        ("https://discord.com/api/webhooks/1/x/slack", "slack"),
        ("https://chat.googleapis.com/v1/spaces/A/messages?key=k&token=t", "google_chat"),
        ("https://acme.webhook.office.com/webhookb2/x", "teams"),
        ("https://prod-12.westeurope.logic.azure.com:443/workflows/x/triggers/manual/paths/invoke", "teams"),
        ("https://default1.2a.environment.api.powerplatform.com:443/powerautomate/automations/direct/x", "teams"),
        ("https://example.org/discord.com/api/webhooks/1/x", "json"),
        ("https://discord.com.example.org/api/webhooks/1/x", "json"),
    ],
)
def test_the_service_is_known_by_its_address(url, service):
    assert service_at(url) == service


@pytest.fixture
def sent(webhook, monkeypatch):
    def send(service, headline=HEADLINE):
        monkeypatch.setattr("tocsin.monitoring.webhook.service_at", lambda url: service)
        assert post_notice(webhook.url, headline, DETAILS | {"message": headline}) is None
        return webhook.notices.pop()

    return send


def test_slack_is_sent_text_without_commands(sent):
    body = sent("slack")
    assert (set(body), body["mrkdwn"]) == ({"text", "mrkdwn"}, False)
    assert "&lt;!channel&gt;" in body["text"]
    assert "@everyone" not in body["text"]


def test_discord_is_sent_content_that_calls_nobody(sent):
    body = sent("discord")
    assert body == {"content": body["content"], "allowed_mentions": {"parse": []}}
    assert r"\[a\](b) data/\*\_x.csv" in body["content"]
    assert body["content"].replace("\\", "") == HEADLINE


def test_google_chat_is_sent_text_and_nothing_else(sent):
    ((field, text),) = sent("google_chat").items()
    assert (field, text.replace("\u200b", "")) == ("text", HEADLINE)
    assert "<users/all>" not in text


def test_teams_is_sent_an_adaptive_card_of_plain_text(sent):
    body = sent("teams")
    (attachment,) = body["attachments"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert attachment["content"]["type"] == "AdaptiveCard"
    runs = [run for block in attachment["content"]["body"] for run in block["inlines"]]
    assert runs == [{"type": "TextRun", "text": line} for line in HEADLINE.splitlines()]


@pytest.mark.parametrize("filler", ["a", "😀", "<", "a\n"])
def test_a_long_notice_is_cut_to_each_service_s_limit(sent, filler):
    long = "Tocsin failed: " + filler * 50_000
    content = sent("discord", long)["content"]
    assert len(content.encode("utf-16-le")) <= 2 * 2000
    assert content.startswith("Tocsin failed: ")
    assert content.endswith("has the rest)")
    assert len(sent("slack", long)["text"]) <= 4000
    assert len(sent("google_chat", long)["text"]) <= 4000
    assert len(json.dumps(sent("teams", long), ensure_ascii=False).encode()) < 28_000
    assert sent("json", long)["message"] == long


def test_the_form_can_be_named_for_a_relay(webhook, monkeypatch):
    monkeypatch.setenv(FORMAT_VARIABLE, "Discord")
    assert post_notice(webhook.url, "Hello", DETAILS) is None
    assert webhook.notices[0]["content"] == "Hello"
    monkeypatch.setenv(FORMAT_VARIABLE, "irc")
    assert "none of json, slack" in post_notice(webhook.url, "Hello", DETAILS)

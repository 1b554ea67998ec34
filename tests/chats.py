"""What each chat service accepts, by its documentation. Each returns the text that it would show.

One that would refuse the body, or show nothing, fails an assertion.
"""

import json


def slack(body):
    assert body["text"]
    [block] = body["blocks"]
    assert (block["type"], block["text"]["type"]) == ("section", "mrkdwn")
    assert 1 <= len(block["text"]["text"]) <= 3_000
    assert "<!" not in json.dumps(body)
    assert "<@" not in json.dumps(body)
    return block["text"]["text"]


def teams(body):
    assert body["type"] == "message"
    assert len(json.dumps(body)) < 28_000
    [attachment] = body["attachments"]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    card = attachment["content"]
    assert (card["type"], float(card["version"]) <= 1.4) == ("AdaptiveCard", True)
    runs = [run for block in card["body"] for run in block["inlines"]]
    assert all(run["type"] == "TextRun" and run["text"] for run in runs)
    return "".join(run["text"] for run in runs) + card["actions"][0]["url"]


def discord(body):
    assert 1 <= len(body["content"].encode("utf-16-le")) // 2 <= 2_000
    assert body["allowed_mentions"] == {"parse": []}
    assert body["content"].count("`") % 2 == 0
    return body["content"]


def google_chat(body):
    assert list(body) == ["text"]
    assert 1 <= len(body["text"].encode()) <= 32_000
    assert "<users/" not in body["text"]
    return body["text"]


SHOWN_BY = {"slack": slack, "teams": teams, "discord": discord, "google-chat": google_chat}

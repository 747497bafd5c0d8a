"""Files of earlier formats, brought up to date as JSON data before they are decoded."""

from typing import Any

from incipient._records import expect

# Format 1's kinds of event, in the order of its votes. They are the first findings of today.
_KINDS, _MISSING = 5, 4


def upgraded(document: dict[str, Any]) -> dict[str, Any]:
    """Models of format 1 need no change, since every later field has a default."""
    if document["format"] == 1 and document["content"] == "monitor state":
        state = document["record"]["fields"]
        old = state["tracker"]["fields"]
        drafts = [old[name]["fields"] for name in ("alarm", "absence") if old[name]]
        quiet = old["rules"]["fields"].get("quiet", 0)
        events = [_open_event(draft, quiet) for draft in drafts]
        state["tracker"] = {"fields": {"events": events, "rows": old["rows"]}}
    return document


def _open_event(draft: dict[str, Any], quiet: int) -> dict[str, Any]:
    """Format 1 followed one event at a time, and kept no values."""
    kept = "start start_time absence stop stop_time raised raised_time cleared alarms peak"
    event = {name: draft[name] for name in kept.split()}
    known = draft["onset"] is not None
    event["onset"] = draft["onset" if known else "start"]
    event["onset_time"] = draft["onset_time" if known else "start_time"]
    event["joined"], event["weight"] = draft["start"], 1.0
    event["patience"] = 0 if draft["absence"] or draft["raised"] is None else quiet
    expect(len(draft["votes"]) == _KINDS, "an event has a kind")
    finding = _MISSING if draft["absence"] else draft["votes"].index(max(draft["votes"]))
    unknown = {"float": "nan"}
    reading = dict.fromkeys(("value", "usual", "spread", "level"), unknown)
    reading |= {"finding": finding, "basis": 0, "size": 1.0}  # type: ignore[dict-item]
    part = {
        "first": draft["start"],
        "last": draft["stop"],
        "last_step": draft["start"],
        "votes": {"items": [[finding, max(*draft["votes"], 1)]]},
        "readings": {"items": [[finding, {"fields": reading}]]},
    }
    shares = draft["shares"]["items"]
    event["parts"] = {"items": [[c, {"fields": part | {"share": share}}] for c, share in shares]}
    event["followed"] = [] if draft["absence"] else [channel for channel, _ in shares]
    return {"fields": event}

"""Holds a history against the contract. Each rule yields what breaks it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from cluster import WMARK_GRACE, WMARK_TTL
from history import ROUNDING, Call, History, Holding

Ledger = list[dict[str, Any]]

# A change on one replica holds on the other within this.
SPREAD = 2
# Rise counts its calls, so a grace answer is given again for this long before it is asked anew.
RISE_GRACE_HELD = 30
NOTHING_SENT = ("storage_unavailable", "upstream_unavailable")


def failed_requests(history: History) -> Iterator[str]:
    for _, call in history.checks:
        is_excused = call.reply.outcome == "upstream_unavailable" and any(
            phase.stores_are_out for phase in history.during(call)
        )
        if call.reply.licensed is None and not is_excused:
            yield f"a check failed in {history.during(call)}: {call}"
    for call in history.changes():
        is_excused = any(call.reply.outcome in phase.excuses for phase in history.during(call))
        if call.reply.licensed is None and not is_excused:
            yield f"an activation or deactivation failed in {history.during(call)}: {call}"


def wrong_yeses(history: History) -> Iterator[str]:
    first_no: dict[str, float] = {}
    for holding, call in history.checks:
        if holding.owned and call.reply.licensed is False:
            first_no[call.device] = min(call.ended, first_no.get(call.device, call.ended))
    for holding, call in history.checks:
        if call.reply.licensed:
            fault = _fault_in_yes(history, holding, call, first_no.get(call.device))
            if fault:
                yield f"a yes {fault}: {holding} {call}"


def _fault_in_yes(history: History, holding: Holding, call: Call, no_at: float | None) -> str:
    source = call.reply.body["source"]
    checked_at, valid_until = history.true_time(call, "checked_at"), history.true_time(call, "valid_until")
    if not holding.owned:
        return "for a device that never had a licence"
    if checked_at > min(holding.ended, math.inf if no_at is None else no_at):
        return "dated after the licence ended"
    if call.began > valid_until + ROUNDING:
        return "past its valid_until"
    if source == "cache" and call.began > history.true_time(call, "refresh_after") + ROUNDING:
        return "from the cache, past its refresh_after"
    if source == "grace" and not _may_be_grace(history, holding, call):
        return "from grace, with the store up"
    if source == "grace" and no_at is not None and call.began > no_at + SPREAD:
        return "from grace, after a verified no"
    if holding.product == "wmark":
        # Measured from the refund itself, so that no time in the verdict is taken on trust.
        allowed = WMARK_TTL + (WMARK_GRACE if source == "grace" else 0)
        if call.began > holding.ended + allowed or valid_until > checked_at + WMARK_TTL + WMARK_GRACE:
            return "that outlasts the policy"
    elif _knows_of_deactivation(history, holding, call):
        return "after its deactivation"
    return ""


def _may_be_grace(history: History, holding: Holding, call: Call) -> bool:
    held = RISE_GRACE_HELD if holding.product == "ticker" else 0
    return any(
        phase.stores_are_out and phase.began <= call.ended and call.began <= phase.ended + held
        for phase in history.phases
    )


def _knows_of_deactivation(history: History, holding: Holding, call: Call) -> bool:
    has_spread = holding.ended + SPREAD
    return call.began > has_spread and not any(
        phase.database_is_out and phase.began < has_spread for phase in history.during(call)
    )


def wrong_authorizations(history: History) -> Iterator[str]:
    for holding, call in history.authorizations:
        if call.reply.status == 200:
            if _knows_of_deactivation(history, holding, call):
                yield f"a token passed after its deactivation: {holding} {call}"
        elif call.reply.status in (401, 403):
            if call.ended < holding.ending:
                yield f"a licensed device's token was refused: {holding} {call}"
        elif not any("storage_unavailable" in phase.excuses for phase in history.during(call)):
            yield f"a token got no answer in {history.during(call)}: {call}"


def false_noes(history: History) -> Iterator[str]:
    for holding, call in history.checks:
        if call.reply.licensed is False and holding.owned and call.ended < holding.ending:
            yield f"a no for a licensed device: {holding} {call}"
    for licence in history.licences:
        for call in licence.activations:
            rival_may_have_won = call.reply.outcome == "already_activated" and any(
                other.device != call.device
                and other.reply.licensed is not False
                and other.reply.outcome not in NOTHING_SENT
                for other in licence.activations
            )
            if call.reply.licensed is False and not rival_may_have_won:
                yield f"a good code was refused: {call} of {licence}"
        for call in licence.deactivations:
            if call.reply.licensed is not None and call.reply.outcome != "deactivated":
                yield f"a good deactivation was refused: {call} of {licence}"


def withheld_grace(history: History) -> Iterator[str]:
    yeses: dict[tuple[str, int | None], list[Call]] = defaultdict(list)
    for holding, call in history.checks:
        if call.reply.licensed:
            yeses[holding.device, holding.number].append(call)
    for holding, call in history.checks:
        is_owed = call.reply.licensed is None and any(
            yes.ended + SPREAD < call.began and call.ended < history.true_time(yes, "valid_until")
            for yes in yeses[holding.device, holding.number]
        )
        if is_owed and call.ended < holding.ending:
            yield f"no verdict, though an earlier yes still held: {holding} {call}"


def double_activations(history: History, ledger: Ledger) -> Iterator[str]:
    done = Counter(item["device"] for item in _done(ledger, "activation"))
    for licence in history.licences:
        yeses = [call for call in licence.activations if call.reply.licensed]
        entries = sum(done[device] for device in {call.device for call in licence.activations})
        from_store = sum(call.reply.body["source"] == "store" for call in yeses)
        if max(len({call.device for call in yeses}), from_store, entries) > 1:
            yield f"activated twice: {licence}"


def doubled_calls(history: History) -> Iterator[str]:
    """Once a device has been told that its call is done, a repeat must come from the ledger."""
    for licence in history.licences:
        for calls in (licence.activations, licence.deactivations):
            done = [call for call in calls if call.reply.outcome in ("active", "deactivated")]
            for call in calls:
                is_repeat = any(each.device == call.device and each.ended < call.began for each in done)
                was_sent = call.reply.body.get("source") == "store" or call.reply.outcome == "outcome_unknown"
                if is_repeat and was_sent:
                    yield f"a repeat went to the store: {call} of {licence}"


def lost_codes(history: History, ledger: Ledger, wincan: dict[str, Any]) -> Iterator[str]:
    """Each code that the store issued is with the device or the operator. A flag is not enough."""
    freed = {each["number"] for each in wincan["licenses"] if each["activations"] and not each["device"]}
    readable = {
        item["device"] for item in ledger if item["operation"] == "deactivation" and item["activation_code"]
    }
    for licence in history.licences:
        is_kept = any(
            call.device in readable or call.reply.body.get("details", {}).get("activation_code")
            for call in licence.deactivations
        )
        if licence.number in freed and not is_kept:
            yield f"the store issued a code that nobody has: {licence}"


def wrong_codes(ledger: Ledger, store_knows: Callable[[str], bool]) -> Iterator[str]:
    for item in _done(ledger, "deactivation"):
        if item["activation_code"] and not store_knows(item["activation_code"]):
            yield f"the store never issued this code: {item}"


def missing_from_ledger(history: History, ledger: Ledger) -> Iterator[str]:
    activated = {item["device"] for item in _done(ledger, "activation")}
    codes = {(item["device"], item["activation_code"]) for item in _done(ledger, "deactivation")}
    refused = {item["device"] for item in ledger if item["state"] == "refused"}
    for call in history.changes():
        if call.reply.outcome == "deactivated":
            is_there = (call.device, call.reply.body["details"]["activation_code"]) in codes
        else:
            is_there = call.device in (activated if call.reply.licensed else refused)
        if call.reply.licensed is not None and not is_there and not _is_rewound_refusal(history, call):
            yield f"answered, and not in the ledger: {call}"


def unknown_to_ledger(history: History, ledger: Ledger, wincan: dict[str, Any]) -> Iterator[str]:
    """Whatever the store did is recorded or flagged, even if nobody was answered."""
    known = {
        (item["device"], item["operation"]) for item in ledger if item["state"] == "done" or item["flagged"]
    }
    at_store = {each["number"]: each for each in wincan["licenses"]}
    for licence in history.licences:
        truth = at_store[licence.number]
        devices = [truth["device"]] if truth["device"] else [c.device for c in licence.activations]
        operations = ["activation"] if truth["device"] else ["activation", "deactivation"]
        is_known = any(all((each, done) in known for done in operations) for each in devices)
        if truth["activations"] > 1 or (truth["activations"] and not is_known):
            yield f"the store has {truth}, and the ledger does not: {licence}"
        if not truth["activations"] and any(call.reply.licensed for call in licence.activations):
            yield f"a yes that the store never gave: {licence}"
    recorded = {item["device"] for item in ledger if item["state"] != "failed"}
    undone = {call.device for call in history.changes() if _is_rewound_refusal(history, call)} - recorded
    for operation in ("activation", "deactivation"):
        sent = sum(item["operation"] == operation and item["state"] != "failed" for item in ledger)
        sent += len(undone) if operation == "activation" else 0
        if (calls := wincan["calls_by_type"][operation.title()]) > sent:
            yield f"the store saw {calls} {operation}s, and the ledger holds {sent}"


def _is_rewound_refusal(history: History, call: Call) -> bool:
    """A refusal changed nothing at the store, so no replica writes it again after a restore."""
    return call.reply.outcome == "already_activated" and history.was_rewound(call)


def _done(ledger: Ledger, operation: str) -> Ledger:
    return [item for item in ledger if (item["operation"], item["state"]) == (operation, "done")]

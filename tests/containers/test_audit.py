"""The audit must notice each kind of fault, or a clean run would prove nothing."""

import unittest
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import audit
from history import Call, FastClock, History, Holding, Licence, Phase, Rewind
from web import Reply


def verdict(at: float, status: str, source: str = "store", device: str = "a", ahead: int = 0) -> Call:
    """A verdict that the store gave at 100 s, dated by a clock that was `ahead`, answered at `at`."""
    times = {"checked_at": 100, "refresh_after": 102, "valid_until": 117}
    body: dict[str, Any] = {
        name: datetime.fromtimestamp(time + ahead, UTC).isoformat() for name, time in times.items()
    }
    body |= {"licensed": status == "active", "status": status, "source": source}
    return Call(device, at, at, Reply(200, body | {"details": {"activation_code": "new"}}))


def problem(at: float, code: str) -> Call:
    return Call("a", at, at, Reply(503, {"code": code}))


def checks(holding: Holding, *calls: Call) -> History:
    outage = Phase("outage", 105, stores_are_out=True)
    return History([outage], [(holding, call) for call in calls])


def activations(*calls: Call) -> History:
    return History(licences=[Licence("code", 1, "a", list(calls))])


def deactivations(*calls: Call) -> History:
    return History(licences=[Licence("code", 1, "a", [verdict(99, "active")], list(calls))])


def entry(operation: str, state: str = "done", code: str | None = None) -> dict[str, Any]:
    flagged = state == "unknown"
    return {
        "device": "a",
        "operation": operation,
        "state": state,
        "activation_code": code,
        "flagged": flagged,
    }


def store(device: str | None, calls: int = 1) -> dict[str, Any]:
    """WinCan's report, with one licence that has been activated and is now on `device`."""
    return {
        "licenses": [{"number": 1, "device": device, "activations": 1}],
        "calls_by_type": {"Activation": calls, "Deactivation": 0},
    }


class AuditTest(unittest.TestCase):
    def assert_finds(self, findings: Iterator[str], text: str) -> None:
        (finding,) = findings
        self.assertIn(text, finding)

    def test_it_finds_each_wrong_yes(self) -> None:
        owner, no = Holding("wmark", "a", owned=True), verdict(101, "refunded")
        deactivated = Holding("inspector", "a", True, ended=100)
        later_outage = Phase("no database", 103, database_is_out=True)
        for history, text in [
            (checks(Holding("wmark", "a", owned=False), verdict(100, "active")), "never had"),
            (checks(Holding("wmark", "a", True, ended=99), verdict(100, "active")), "dated after"),
            (checks(owner, verdict(119, "active", "grace")), "valid_until"),
            (checks(owner, verdict(104, "active", "cache")), "refresh_after"),
            (checks(owner, verdict(103, "active", "grace")), "store up"),
            (checks(owner, no, verdict(106, "active", "grace")), "verified no"),
            (checks(Holding("wmark", "a", True, ended=100), verdict(103, "active")), "outlasts"),
            (checks(Holding("inspector", "a", True, ended=100), verdict(103, "active")), "deactiv"),
            (checks(owner, verdict(99, "refunded"), verdict(100, "active")), "dated after"),
            (History([later_outage], [(deactivated, verdict(104, "active"))]), "deactiv"),
        ]:
            self.assert_finds(audit.wrong_yeses(history), text)

    def test_it_finds_false_noes_and_failures(self) -> None:
        owner = Holding("wmark", "a", owned=True)
        yes, down = verdict(100, "active"), "upstream_unavailable"
        self.assert_finds(audit.false_noes(checks(owner, verdict(100, "refunded"))), "licensed")
        refused = activations(yes, verdict(101, "already_activated"))
        self.assert_finds(audit.false_noes(refused), "good code")
        unsent = problem(100, "storage_unavailable")
        refused = activations(unsent, verdict(101, "already_activated", device="b"))
        self.assert_finds(audit.false_noes(refused), "good code")
        self.assert_finds(audit.withheld_grace(checks(owner, yes, problem(106, down))), "still held")
        self.assert_finds(audit.failed_requests(checks(owner, problem(104, down))), "a check")
        self.assert_finds(audit.failed_requests(activations(problem(104, down))), "an activation")

    def test_it_finds_faults_in_the_ledger(self) -> None:
        yes = verdict(100, "active")
        rivals = activations(yes, verdict(100, "active", "cache", device="b"))
        self.assert_finds(audit.double_activations(rivals, []), "twice")
        for call in (yes, verdict(100, "deactivated"), verdict(100, "already_activated")):
            self.assert_finds(audit.missing_from_ledger(activations(call), []), "not in the ledger")
        wincan = {
            "licenses": [{"number": 1, "device": "a", "activations": 1}],
            "calls_by_type": {"Activation": 0, "Deactivation": 1},
        }
        lost, unrecorded = audit.unknown_to_ledger(activations(), [], wincan)
        self.assertIn("the ledger does not", lost)
        self.assertIn("saw 1 deactivations", unrecorded)

    def test_it_finds_a_yes_that_the_store_never_gave(self) -> None:
        wincan = {
            "licenses": [{"number": 1, "device": None, "activations": 0}],
            "calls_by_type": {"Activation": 0, "Deactivation": 0},
        }
        history = activations(verdict(100, "active"))
        self.assert_finds(audit.unknown_to_ledger(history, [], wincan), "never gave")

    def test_it_judges_a_fast_clocks_verdicts_by_the_true_time(self) -> None:
        def findings(call: Call, ended: float) -> Iterator[str]:
            history = checks(Holding("wmark", "a", True, ended=ended), call)
            history.fast_clock = FastClock(99, 101, 150)
            return audit.wrong_yeses(history)

        self.assertEqual(list(findings(verdict(101, "active", "cache", ahead=150), 101)), [])
        self.assert_finds(findings(verdict(104, "active", "cache", ahead=150), 200), "refresh_after")
        self.assert_finds(findings(verdict(119, "active", "grace", ahead=150), 200), "valid_until")
        self.assert_finds(findings(verdict(100, "active", ahead=150), 99), "dated after")
        # No clock was ever this far ahead.
        self.assert_finds(findings(verdict(100, "active", ahead=160), 101), "dated after")

    def test_only_rise_may_give_grace_shortly_after_an_outage(self) -> None:
        def findings(product: str, outage_ended: float) -> Iterator[str]:
            outage = Phase("outage", 50, outage_ended, stores_are_out=True)
            grace = (Holding(product, "a", True), verdict(110, "active", "grace"))
            return audit.wrong_yeses(History([outage], [grace]))

        self.assertEqual(list(findings("ticker", 85)), [])
        self.assert_finds(findings("ticker", 75), "with the store up")
        self.assert_finds(findings("wmark", 85), "with the store up")

    def test_it_finds_each_wrong_answer_to_a_token(self) -> None:
        def findings(at: float, status: int) -> Iterator[str]:
            holding = Holding("inspector", "a", True, ending=100, ended=101)
            shown = [(holding, Call("a", at, at, Reply(status, {})))]
            return audit.wrong_authorizations(History(authorizations=shown, rewind=Rewind(90, 110)))

        self.assert_finds(findings(104, 200), "after its deactivation")
        self.assert_finds(findings(99, 401), "was refused")
        self.assert_finds(findings(99, 503), "no answer")
        self.assertEqual([*findings(102, 200), *findings(100, 401)], [])

    def test_it_finds_a_doubled_call(self) -> None:
        yes, freed = verdict(100, "active"), verdict(100, "deactivated")
        for history in [
            activations(yes, verdict(101, "already_activated")),
            activations(yes, problem(101, "outcome_unknown")),
            deactivations(freed, verdict(101, "unknown_license")),
        ]:
            self.assert_finds(audit.doubled_calls(history), "went to the store")
        replayed = activations(yes, verdict(101, "active", "cache"), problem(102, "storage_unavailable"))
        self.assertEqual(list(audit.doubled_calls(replayed)), [])

    def test_it_finds_a_lost_code_even_if_it_is_flagged(self) -> None:
        unanswered, freed = deactivations(problem(100, "outcome_unknown")), store(None)
        for ledger in ([], [entry("deactivation", "unknown")], [entry("activation", code="old")]):
            self.assert_finds(audit.lost_codes(unanswered, ledger, freed), "nobody has")
        kept = [
            *audit.lost_codes(unanswered, [entry("deactivation", code="new")], freed),
            *audit.lost_codes(deactivations(verdict(100, "deactivated")), [], freed),
            *audit.lost_codes(unanswered, [], store("a")),
        ]
        self.assertEqual(kept, [])

    def test_it_finds_a_code_that_the_store_never_issued(self) -> None:
        ledger = [entry("deactivation", code="new"), entry("deactivation", code="damaged")]
        self.assert_finds(audit.wrong_codes(ledger, lambda code: code == "new"), "damaged")

    def test_a_restore_may_lose_only_the_refusals_since_its_dump(self) -> None:
        def rewound(*calls: Call) -> History:
            history = activations(*calls)
            history.rewind = Rewind(99, 101)
            return history

        yes, refusal = verdict(100, "active"), verdict(100, "already_activated", device="b")
        history, ledger = rewound(yes, refusal), [entry("activation")]
        self.assertEqual(list(audit.missing_from_ledger(history, ledger)), [])
        self.assertEqual(list(audit.unknown_to_ledger(history, ledger, store("a", calls=2))), [])
        self.assert_finds(audit.unknown_to_ledger(history, ledger, store("a", calls=3)), "saw 3")
        for call in (yes, verdict(100, "deactivated"), verdict(102, "already_activated")):
            self.assert_finds(audit.missing_from_ledger(rewound(call), []), "not in the ledger")

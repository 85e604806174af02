"""What was true at the stores during a run, and what the cluster said. Times are Unix times."""

import math
import uuid
from dataclasses import dataclass, field
from datetime import datetime

from web import Reply

# A verdict's times are cut to whole seconds.
ROUNDING = 1


@dataclass
class Holding:
    """A question that can be checked, and its true answer over time."""

    product: str
    device: str
    owned: bool
    number: int | None = None
    # A refund or deactivation takes effect at some moment between these two.
    ending: float = math.inf
    ended: float = math.inf
    # From its activation.
    token: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Call:
    device: str
    began: float
    ended: float
    reply: Reply

    def time(self, name: str) -> float:
        return datetime.fromisoformat(self.reply.body[name]).timestamp()


@dataclass
class Licence:
    """A WinCan licence, whose code is only ever offered for this one activation."""

    code: str
    number: int
    device: str = field(default_factory=lambda: str(uuid.uuid4()))
    activations: list[Call] = field(default_factory=list)
    deactivations: list[Call] = field(default_factory=list)


@dataclass
class Phase:
    """A fault, with the recovery from it."""

    name: str
    began: float
    ended: float = math.inf
    # The problems that an activation or deactivation may get; none means that it must not fail.
    excuses: frozenset[str] = frozenset()
    database_is_out: bool = False
    stores_are_out: bool = False


@dataclass(frozen=True)
class FastClock:
    """A time during which the replicas' clock was ahead."""

    began: float
    ended: float
    seconds: int


@dataclass(frozen=True)
class Rewind:
    """From the start of a dump to the end of its restore. What was written in it may be undone."""

    began: float
    ended: float


@dataclass
class History:
    phases: list[Phase] = field(default_factory=list)
    checks: list[tuple[Holding, Call]] = field(default_factory=list)
    licences: list[Licence] = field(default_factory=list)
    # Each shows the holding's token to `/v1/authorize`.
    authorizations: list[tuple[Holding, Call]] = field(default_factory=list)
    fast_clock: FastClock | None = None
    rewind: Rewind | None = None

    def true_time(self, call: Call, name: str) -> float:
        """One of a verdict's times, less the error of the clock that dated the verdict."""
        clock, dated = self.fast_clock, call.time("checked_at")
        if clock and dated > call.ended and clock.began - ROUNDING <= dated - clock.seconds <= clock.ended:
            return call.time(name) - clock.seconds
        return call.time(name)

    def was_rewound(self, call: Call) -> bool:
        rewind = self.rewind
        return rewind is not None and rewind.began <= call.ended and call.began <= rewind.ended

    def during(self, call: Call) -> list[Phase]:
        return [each for each in self.phases if each.began <= call.ended and call.began <= each.ended]

    def changes(self) -> list[Call]:
        return [call for each in self.licences for call in each.activations + each.deactivations]

"""The shape that every long run has, so that one runner can drive them all."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

from todaghd import _core
from todaghd._base.checks import FloatArray
from todaghd._runs.records import Record
from todaghd._runs.result import Result

#: All that a group has gathered, under the same names in every group. Arrays whose names begin
#: with CARRY are needed only to go on, and may be missing from a finished group.
State: TypeAlias = dict[str, FloatArray]
CARRY = "carry_"

ResultT = TypeVar("ResultT", bound=Result, covariant=True)


class Job(ABC, Generic[ResultT]):
    """Independent groups, each a sequence of draws: sample i is draw i // G of group i % G.

    A group's state after n draws must depend on the request, the plan and n alone, however the
    draws were cut into calls. Threads, executors and checkpoints then cannot change a bit.
    """

    #: Names the job in a checkpoint.
    kind: ClassVar[str]

    def __init__(self, request: Record, plan: Record) -> None:
        #: What the user asked for, but for the number of samples. It identifies the run.
        self.request = request
        #: What was chosen before the first sample. A resumed run takes it from the checkpoint.
        self.plan = plan

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers rebuild whatever C++ objects a job holds.
        return type(self), (self.request, self.plan)

    @classmethod
    @abstractmethod
    def make_plan(cls, request: Record, samples: int, threads: int) -> Record: ...

    @property
    @abstractmethod
    def groups(self) -> int: ...

    @abstractmethod
    def advance(
        self, group: int, first: int, stop: int, state: State, flag: _core.StopFlag | None
    ) -> State:
        """Take draws ``first`` to ``stop`` on one thread, leaving ``state`` itself unchanged."""

    @abstractmethod
    def finish(self, draws: list[int], states: list[State]) -> ResultT:
        """The result, from the groups that have at least one draw."""

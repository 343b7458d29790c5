"""Run nested fits in the order that sl3 would.

Learners share one stream of random numbers, so their order decides their results. sl3 leaves it
to the package delayed, which next runs the job that brings some other job nearest to being ready.
"""

import heapq
from collections.abc import Callable
from typing import Any


class Job:
    """A call whose arguments may be other jobs."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments
        self.may_fail = False
        """Whether an error becomes the job's value."""
        self.done = False
        self.value: Any = None

    @property
    def waiting(self) -> list["Job"]:
        return [job for job in self.arguments if isinstance(job, Job) and not job.done]

    def compute(self) -> Any:
        """Run the job, after those that it needs, and return its value."""
        return compute(self)

    def run(self) -> None:
        try:
            self.value = self.function(
                *(a.value if isinstance(a, Job) else a for a in self.arguments)
            )
        except Exception as error:
            if not self.may_fail:
                raise
            self.value = error
        self.done, self.arguments = True, ()


def bundle(*jobs: Any) -> Job:
    return Job(lambda *values: list(values), *jobs)


def compute(root: Any) -> Any:
    """The value of a job. Anything else is its own value."""
    if not isinstance(root, Job):
        return root
    # A job's place is that of its last visit in a depth-first walk. That is its first visit in
    # the mirrored walk, which lists a job after its arguments and so can skip what it has seen.
    place: dict[Job, int] = {}
    users: dict[Job, list[Job]] = {root: []}

    def visit(job: Job) -> None:
        for argument in reversed(job.waiting):
            users.setdefault(argument, []).append(job)
            if argument not in place:
                visit(argument)
        place[job] = -len(place)

    if not root.done:
        visit(root)
    missing, by_place = {job: len(job.waiting) for job in place}, {v: k for k, v in place.items()}
    ready: list[tuple[int, int]] = []

    def offer(job: Job) -> None:
        if not missing[job]:
            heapq.heappush(ready, (min((missing[u] for u in users[job]), default=0), place[job]))

    for job in place:
        offer(job)
    while ready:
        if not (job := by_place[heapq.heappop(ready)[1]]).done:
            job.run()
            for user in users[job]:
                missing[user] -= 1
            for user in users[job]:
                for other in (user, *user.waiting):
                    offer(other)
    return root.value

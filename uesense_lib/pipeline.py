"""From a capture or a range table to a fix, in one call."""

from dataclasses import replace

from .records import Assumptions, Capture, Fix, Ranges, Recording
from .records.basics import InputError
from .records.ranges import as_snapshot
from .runtime.status import working_on

__all__ = ["localize", "mend_and_localize"]

METHODS = ("joint", "paper")


def localize(
    data: Capture | Ranges, method: str = "joint", *, assumptions: Assumptions | None = None
) -> Fix:
    """Locate the targets in a `Capture` (Phases I and II) or a `Ranges` (Phase II alone).

    `method` is "joint", this project's estimator, or "paper", the method of Guo et al. in its
    amended reading. Neither is told the number of targets or the noise level. `assumptions` is
    what the joint method believes about the world; the paper's method does not use it.

    If the data makes sense only once some mistake is undone, such as a wrong unit, the fix is that
    of the mended data, and its first warning says so. docs/mistakes.md lists them.
    """
    return mend_and_localize(data, method, assumptions=assumptions)[1]


def mend_and_localize(
    data: Capture | Ranges, method: str = "joint", *, assumptions: Assumptions | None = None
) -> tuple[Capture | Ranges, Fix]:
    """As `localize`, but also gives the data that the fix is of, to draw or print beside it."""
    if isinstance(data, Recording):
        raise InputError("data: a recording is not one snapshot; follow its targets with track")
    if isinstance(data, Ranges):
        data = as_snapshot(data)
    if not isinstance(data, Capture | Ranges):
        raise InputError(
            f"data: expected a Capture or Ranges, got {type(data).__name__}; "
            "read a file with load() first"
        )
    if str(method).lower() not in METHODS:
        raise InputError(f"method: expected one of {', '.join(METHODS)}, got {method!r}")
    if not isinstance(assumptions, Assumptions | None):
        raise InputError(
            f"assumptions: expected an Assumptions, got {assumptions!r:.60}; "
            "make one with Assumptions(field=value)"
        )
    with working_on("loading the estimator"):
        return (_jointly if method.lower() == "joint" else _by_the_paper)(data, assumptions)


def _jointly(
    data: Capture | Ranges, assumptions: Assumptions | None
) -> tuple[Capture | Ranges, Fix]:
    # The estimators load numba, which a program that only reads or writes files can do without.
    from .diagnosis.inquiry import diagnosed, first_case

    case = diagnosed(first_case(data, assumptions))
    return case.data, case.warned_fix


def _by_the_paper(
    data: Capture | Ranges, assumptions: Assumptions | None
) -> tuple[Capture | Ranges, Fix]:
    """That method places every BS range somewhere, so the joint one judges a doubtful fix."""
    answer: Fix | InputError
    try:
        answer = _as_paper(data)
        if len(answer.targets) and not answer.warnings:
            return data, answer
    except InputError as refusal:
        answer = refusal
    from .diagnosis.inquiry import diagnosed, first_case, is_suspicious

    try:
        case = diagnosed(first_case(data, assumptions)) if is_suspicious(data) else None
    except InputError:  # past the joint method's own limits
        case = None
    if case and case.mistakes:
        if not case.mistakes[-1].undo:
            return case.data, case.warned_fix
        return case.data, _as_paper(replace(case.data, warnings=(*case.warnings, *data.warnings)))
    if isinstance(answer, InputError):
        raise answer
    return data, answer


def _as_paper(data: Capture | Ranges) -> Fix:
    from .locating.paper import locate_as_paper
    from .ranging.taps import tap_ranges

    with working_on("finding the taps"):
        ranges = tap_ranges(data) if isinstance(data, Capture) else data
    with working_on("searching as the paper does"):
        return locate_as_paper(ranges)

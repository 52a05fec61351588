"""From ranges to a fix: two searches of one model, and the choice between them."""

from ...records import Assumptions, Fix, Ranges
from ...runtime.status import working_on
from .model import Posed, pose
from .report import Finding, nothing, report
from .scenes.heights import at_best_height
from .scenes.search import Search
from .scenes.summary import summarise, with_ues_corrected
from .survey.search import NO_SURVEY, survey

USUAL = Assumptions()


@working_on("placing the targets")
def locate_jointly(ranges: Ranges, assumptions: Assumptions | None = None) -> Fix:
    """Find the targets, and correct the UEs, from ranges that name no target.

    Needs neither the number of targets nor which UEs are good. Targets are points, all at one
    height. docs/joint.md has the model and its limits.
    """
    posed = pose(ranges, assumptions or USUAL)
    finding = find(ranges, posed) if len(posed.model.link_ue) else None
    return report(ranges, posed, finding or nothing(posed.model))


def find(ranges: Ranges, posed: Posed) -> Finding | None:
    """Seek one scene that explains every echo. Among reflections there is none, so survey."""
    # A background with paths of its own makes reflections likely, so the survey then goes first.
    has_background = ranges.background is not None and len(ranges.background.range_m) > 0
    surveyed = survey(posed, ranges.background) if has_background else NO_SURVEY
    search, no_target = Search(posed), posed.all_clutter[1]
    if not surveyed.is_final:
        search.run(posed.model, least=no_target + surveyed.evidence)
        if not (has_background or search.explains_most):
            surveyed = survey(posed, None)
    if surveyed.finding and surveyed.is_final:
        if surveyed.has_walls:  # among its copies, a wrong place fits a UE as well as the right one
            return surveyed.finding
        return with_ues_corrected(posed, surveyed.finding)

    to_beat = no_target + surveyed.evidence
    if not (surveyed.has_detours or (search.found and search.found[0].is_sound())):
        search = at_best_height(search, to_beat)
    # Among walls some scene always lines up a few copies, so it must explain most echoes.
    if search.evidence > to_beat and (search.explains_most or not surveyed.has_walls):
        return summarise(posed, search.found)
    return surveyed.finding

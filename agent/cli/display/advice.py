"""What `next` prints: all that is needed to point the telescope."""

from math import inf

from rich.text import Text

from agent.base.words import clock
from agent.cli.display.lines import hanging, heading
from agent.export.starlist import coordinates
from agent.operations.advice import Advice
from agent.operations.wording.queue import award_words, exposures, fit_to_width
from planner.tonight.following import Choice

# The most lines of remarks on the best star and on each fall-back, from a tall screen to a short one.
_REMARKS = ((inf, inf), (8, 3), (6, 2), (5, 1), (3, 0), (1, 0))


def advice_lines(advice: Advice, width: int, height: int | None = None) -> list[Text]:
    """Return the screen of `next`. To fit a `height`, remarks are shortened, the fall-backs' first."""
    for most in _REMARKS:
        if len(lines := _screen(advice, width, *most)) <= (height or inf):
            return lines
    return lines[:height]


def _start_words(choice: Choice, advice: Advice) -> str:
    """Return when a star's exposure starts or started, in words."""
    if choice.under_way:
        return f"exposing since {clock(choice.start)} UTC"
    return "now" if choice.start <= advice.time else f"at {clock(choice.start)} UTC"


def _screen(advice: Advice, width: int, on_best: float, on_others: float) -> list[Text]:
    """Return the screen, with at most so many lines of remarks on the best star and on each other."""
    lines = hanging(Text(), advice.message, width, "bold") if advice.message else []
    if advice.best:
        lines += [Text()] * bool(lines) + _star_lines(advice.best, advice, width, "bold green", on_best)
    elif advice.award and (hours := award_words(advice.award)) not in advice.message:
        lines += hanging(Text(), hours, width)
    if advice.fallbacks:
        lines += heading("If not")
    for choice in advice.fallbacks:
        lines += _star_lines(choice, advice, width, "bold", on_others)
    if then := advice.then:
        what = f"{'a sequence on ' * (then.kind == 'sequence')}{then.target} at {clock(then.start)} UTC"
        lines += [Text(), *hanging(Text("Next on the timeline: "), what, width)]
    cloud = [f"A slowdown of {advice.slowdown:g} is in force."] * (advice.slowdown != 1)
    for number, warning in enumerate([*cloud, *advice.warnings]):
        lines += [Text()] * (not number) + hanging(Text(), warning, width, "yellow", max(on_others, 2))
    return lines


def _star_lines(choice: Choice, advice: Advice, width: int, style: str, most: float) -> list[Text]:
    """Return a star's name, exposure and coordinates, with at most `most` lines of remarks."""
    magnitude = "" if choice.vmag is None else f"  V {choice.vmag:.1f}"
    worth = "a sequence" if choice.kind == "sequence" else f"{choice.gain_bits:.2f} bits"
    facts = f"  {_start_words(choice, advice)}, {exposures(choice.one_exposure_s, choice.n_exp)}, {worth}"
    remarks = [
        *([("  ", choice.comment, "cyan")] if choice.comment else []),
        ("  ", choice.reason, "dim"),
        *([("  ", f"rare chance: {choice.rare}", "yellow")] if choice.rare else []),
        *(("  ! ", flag, "yellow") for flag in choice.flags),
    ]
    each = max(most // len(remarks), 1) if most < inf else inf
    lines = [line for lead, text, tone in remarks for line in hanging(Text(lead), text, width, tone, each)]
    return [
        Text.assemble((fit_to_width(choice.target, max(width - len(facts), 16)).rstrip(), style), facts),
        Text(f"  {coordinates(choice.ra, choice.dec)}{magnitude}  until {clock(choice.visible_until)} UTC"),
        *lines[: int(min(most, len(lines)))],
    ]

"""Spectrographs that are known by name: where they stand, and when an upgrade moved their zero point."""

import re
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Spectrograph:
    name: str
    site: str | None  # in planner.model.site.SITES
    spelling: str = ""  # a pattern, where the name is not enough
    upgrades: tuple[float, ...] = ()  # Julian dates
    telescope: str = ""  # a name by which its older velocities often go


# The modes of highest precision, in which a spectrograph goes by its plain name.
USUAL_MODES = frozenset({"HARPS", "HAM", "HA", "HR", "SINGLEHR"})

# The first days of MAROON-X's runs 2 to 15. These dates, EXPRES's and ESPRESSO's
# are from the EPRV data standard's tables of eras (EPRV-RCN/RVData).
_MAROON_X_RUNS = (
    *(2459180.5, 2459262.5, 2459319.5, 2459354.5, 2459436.5, 2459513.5, 2459661.5),
    *(2459722.5, 2459767.5, 2460115.5, 2460226.5, 2460268.5, 2460282.5, 2460362.5),
)

# Where one name begins with another, the longer comes first.
SPECTROGRAPHS = (
    Spectrograph("HARPS-N", "lapalma", "harps?[-_ ]?n(?:orth)?"),
    Spectrograph("HARPS", "lasilla", upgrades=(2457168.5,)),  # new fibres, between 2457161 and 2457176
    Spectrograph("HIRES", "keck", upgrades=(2453236.5,), telescope="keck"),  # a new detector
    Spectrograph("ESPRESSO", "paranal", upgrades=(2458658.5,)),  # a new fibre link, 2019-06-24
    Spectrograph("CARMENES-NIR", "calaralto", "carm(?:enes)?[-_ ]?nir"),
    Spectrograph("CARMENES", "calaralto", "carm(?:enes)?(?:[-_ ]?vis)?"),
    Spectrograph("MAROON-X-blue", "gemini-north", "maroon[-_ ]?x[-_ ]?b(?:lue)?|mxb", _MAROON_X_RUNS),
    Spectrograph("MAROON-X-red", "gemini-north", "maroon[-_ ]?x[-_ ]?r(?:ed)?|mxr", _MAROON_X_RUNS),
    Spectrograph("MAROON-X", "gemini-north", "maroon[-_ ]?x", _MAROON_X_RUNS),
    Spectrograph("Hamilton", "lick", "hami?lton", telescope="lick"),
    Spectrograph("UCLES", "aat", telescope="aat"),
    Spectrograph("CORALIE", "lasilla", upgrades=(2454220, 2456974, 2460599), telescope="euler"),
    Spectrograph("HRS", None, telescope="het"),
    Spectrograph("Tull", "mcdonald", "tull|2dcs", telescope="hjs"),
    Spectrograph("APF", "lick", "apf|levy"),
    Spectrograph("AFOE", "whipple"),
    Spectrograph("CHIRON", "ctio"),
    Spectrograph("ELODIE", "ohp"),
    Spectrograph("EXPRES", "lowell", upgrades=(2458285.5, 2458315.5, 2458519.5, 2458705.5)),
    Spectrograph("FEROS", "lasilla"),
    Spectrograph("FIES", "lapalma"),
    Spectrograph("FLAMES", "paranal"),
    Spectrograph("HDS", "subaru"),
    Spectrograph("HERMES", "lapalma"),
    Spectrograph("HIDES", "okayama"),
    Spectrograph("HPF", "mcdonald"),
    # The service missions and warm-ups, for files that lack KPFERA.
    Spectrograph("KPF", "keck", upgrades=(2460355, 2460615.75, 2460676.75, 2460788.5, 2460978.5)),
    Spectrograph("MIKE", "lascampanas"),
    Spectrograph("NEID", "kittpeak", upgrades=(2459148.5, 2459870.5, 2460546.5, 2461019.083)),
    Spectrograph("NIRPS", "lasilla"),
    Spectrograph("PFS", "lascampanas"),
    Spectrograph("SOPHIE", "ohp", upgrades=(2455730.5,)),  # new fibres in June 2011 (arXiv:1110.2256)
    Spectrograph("SPIRou", "keck"),
    Spectrograph("TRES", "whipple"),
    Spectrograph("UVES", "paranal"),
)


@lru_cache(maxsize=1024)
def spectrograph_named(text: str) -> Spectrograph | None:
    """The spectrograph that an instrument's name refers to, such as HARPS for `HARPS03`."""
    found = _mentions(text)
    return found[0][0] if len(found) == 1 else None


def instrument_in(text: str) -> str | None:
    """The one instrument that a file name or a title mentions, with its era (`03`, `post`) if given."""
    found = _mentions(text)
    return found[0][1] if len(found) == 1 else None


def _mentions(text: str) -> list[tuple[Spectrograph, str]]:
    """Each spectrograph that a text names, or else whose telescope it names, with its name and era."""
    for by_telescope in (False, True):
        found, rest = [], text
        for known in SPECTROGRAPHS:
            spelling = known.telescope if by_telescope else known.spelling or known.name
            pattern = rf"(?i)(?<![a-z])(?:{spelling})(\d\d(?!\d)|\+|[-_]?(?:pre|post))?(?![a-z])"
            if spelling and (match := re.search(pattern, rest)):
                era = (match[1] or "").lstrip("-_").lower()
                name = known.telescope.upper() if by_telescope else known.name
                found.append((known, name + "-" * era.isalpha() + era))
                rest = re.sub(pattern, " ", rest)
        if found:
            return found
    return []

"""The pipelines whose FITS headers are known. A new one is one more entry in PIPELINES."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field


@dataclass(frozen=True)
class Pipeline:
    """Header keywords, in whichever extension they stand. Velocities are in km/s."""

    name: str
    time: str
    rv: str
    error: str
    scale: str
    _: KW_ONLY
    instrument: str = ""  # where INSTRUME is missing
    # The keywords of an indicator and of its error, unless a table of indicators has it by a usual name.
    indicators: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    passed: tuple[str, ...] = ()  # false for a failed exposure
    quality_bits: tuple[str, ...] = ()  # their lowest two bits are 2 or 3 for a failed exposure
    # These five bear on the zero point.
    mask: str = ""
    product: str = ""
    mode: str = ""
    era: str = ""
    version: str = ""
    hd_numbers: bool = False  # a star is named by its HD number alone


_NEID_QUALITY = ("DQLEVEL0", "DQLEVEL1", "DQLEVEL2")

PIPELINES = (
    # First, because these files carry their instrument's own header as well.
    Pipeline(
        "EPRV standard",
        "BJDTDB",
        "RV",
        "RVERR",
        "tdb",
        indicators={"h_alpha": ("Halpha06", "Halpha06 ERROR")},
        passed=("SUMMFLAG", "DRPFLAG", "INSTFLAG", "TELFLAG", "NOTJUNK", "ISGOOD"),
        quality_bits=("DQLVL0", "DQLVL1", "DQLVL2", *_NEID_QUALITY),
        mask="RVMETHOD",
        mode="OBSMODE",
        era="INSTERA",
        version="DRPTAG",
    ),
    *(
        Pipeline(
            "ESPRESSO DRS",
            f"{owner} QC BJD",
            f"{owner} QC CCF RV",
            f"{owner} QC CCF RV ERROR",
            "tdb",
            instrument=instrument,
            indicators={
                name: (f"{owner} QC CCF {word}", f"{owner} QC CCF {word} ERROR")
                for name, word in (("fwhm", "FWHM"), ("bis", "BIS SPAN"), ("contrast", "CONTRAST"))
            },
            passed=(f"{owner} QC SCIRED CHECK",),
            mask=f"{owner} QC CCF MASK",
            product="ESO PRO CATG",
            mode=f"{owner} INS MODE",
            version="ESO PRO REC1 PIPE ID",
        )
        for owner, instrument in (("ESO", ""), ("TNG", "HARPS-N"))
    ),
    *(
        Pipeline(
            "HARPS DRS 3",
            f"{owner} DRS BJD",
            f"{owner} DRS CCF RVC",
            f"{owner} DRS CCF NOISE",
            "utc",
            instrument=instrument,
            indicators={
                name: (f"{owner} DRS {words}", "")
                for name, words in (("fwhm", "CCF FWHM"), ("bis", "BIS SPAN"), ("contrast", "CCF CONTRAST"))
            },
            mask=f"{owner} DRS CCF MASK",
            mode=f"{owner} INS MODE",
            version=f"{owner} DRS VERSION",
        )
        for owner, instrument in (("ESO", "HARPS"), ("TNG", "HARPS-N"))
    ),
    Pipeline(
        "NEID",
        "CCFJDMOD",
        "CCFRVMOD",
        "DVRMSMOD",
        "tdb",
        instrument="NEID",
        indicators={
            "fwhm": ("FWHMMOD", ""),
            "bis": ("BISMOD", "EBISMOD"),
            "h_alpha": ("Ha06_1", "Ha06_1 ERROR"),
        },
        quality_bits=_NEID_QUALITY,
        mask="CCFMASK",
        mode="OBS-MODE",
        version="E_VER",
    ),
    Pipeline(
        "KPF",
        "CCFBJD",
        "CCFRV",
        "CCFERV",
        "tdb",
        instrument="KPF",
        passed=("NOTJUNK", "ISGOOD"),
        era="KPFERA",
        version="DRPTAG",
        hd_numbers=True,
    ),
)

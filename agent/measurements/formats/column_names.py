"""What files call their columns, as patterns for `Column.name`. A new spelling goes here."""

# Where there are several patterns, the most telling comes first.
_SCALE = "(tdb|tt|utc|ut)?"
TIMES = (
    "(time|t)?(bjdtdb|tdbbjd)",
    f"(time|t|date|epoch|obs|ccf|drs|mid)?(bjd|jdb|btjd|tbjd|bkjd|rbjd|bmjd|baryjd){_SCALE}(mid|obs|time)?",
    f"barycentric(julian(date|day)|jd|time){_SCALE}|(time|t)?rjd{_SCALE}",
    f"(time|t)?hjd{_SCALE}|heliocentricjulian(date|day)",
    f"(time|t|obs|mid)?(jd|julian(date|day)){_SCALE}(mid|obs)?",
    f"(time|t|obs|mid)?(mjd|modifiedjulian(date|day)){_SCALE}(mid|obs)?",
    f"(obs|mid)?(time|times|t|epoch){_SCALE}(mid|obs)?",
    f"{_SCALE}(obs|observation|mid)?(date|datetime|timestamp){_SCALE}(mid|obs)?|utc?",
    "[bhm]?jd(?!err|sig|unc|end|start|frac)[a-z]{1,6}",
)
TIME_FRAMES = ("timereferenceframe", "timesys", "timescale", "timesystem")  # also keywords
VELOCITY = "rvs?|vrad|mnvel|vel|velocity|radialvelocity|radvel|rvel|vr|hrv"
# Where a pipeline gives its velocities before and after its corrections, these are the corrected ones.
CORRECTED = ("avc", r"rvc|crv|(rv|vrad)(cor|nzp)\w*|cor(r|rected)?rv")
SHORT_VELOCITY = "v|vrel|vhel(io)?|vbary"
LOOSE_VELOCITY = rf"({VELOCITY})\w+|\w+(rv|vrad|velocity)|{SHORT_VELOCITY}|avc"
NOT_VELOCITY = r"\w*berv|frv|resetrv|rvid|\w*(method|flag)|\w*(drift|guess|resid|model|bary?corr|slope)\w*"
SPREAD = "e|s|d|u|errs?|(errors?|uncertaint(y|ies))(on|of|in)?|sig|sigma|unc|std|stdev"
LONE_ERROR = "err|errs|error|errors|sig|sigma|1sigma|unc|uncert|uncertainty|uncertainties|dvrms|e"
_PLACE = "tel|telescope|obs|observatory|facility|site"
INSTRUMENTS = (
    "instrument(name)?|ins(name)?|inst(r|rume|name)?|spectro(graph|meter)",
    f"({_PLACE}|rv)?(and|or)?(instrument|instr?|spectrograph)s?(name|used|label)?(and|or)?({_PLACE})?",
    "tel|telescope|dataset",
)
PERHAPS_INSTRUMENT = (
    "obs|observatory|source|set|spec|facility|ref|site|telid|instid|instrumentid"
    "|inst(rument)?(idx|index|num|no|code|flag)|off(set)?(flag|id|idx)"
)
TARGETS = (
    "target(s|name|catname)?|star(s|name|id)?|host(s|name)?",
    "obj(ects?)?(name|idcatname)?|names?|system",
)
PROVENANCE = {"version": "(drs|drp|pipeline)(version|ver|tag)", "era": "(inst|instrument|kpf)?era"}
PROVENANCE["mode"] = "(ins|inst|instrument|obs)mode"
CATALOGUES = "hd|hip|hr|gj|toi|tic|koi|kic|epic"
PASS_FLAGS = "drsqc|(eso|tng)qcsciredcheck|summflag|rvvalidityflag|qc|quality"
CORRECTIONS = r"(?!e|sig)\w*(drift|nzp|zpoint|zeropoint|offset|correction)"
# Columns that may have few values, but describe the observing conditions and no zero point.
CONDITIONS = r"\w*(date|night|year|month|day|time|texp|airmass|snr?\d*|file\w*|seeing|counts?|cts)"
ROW_FLAGS = r"\w*(flag|outlier|reject|exclu|bad|good|valid|clip)\w*|mask(ed)?|used?|keep|ok|frv|q(ual(ity)?)?"


def errors_of(velocity: str) -> str:
    """The pattern for the errors of velocities whose names match this one."""
    return rf"({SPREAD})({velocity})\d?|({velocity})\d?({SPREAD})\d?"

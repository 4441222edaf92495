import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.base.errors import InputError
from agent.settings.loading import load_config, load_settings, parse_settings

SITE = '[site]\nname = "keck"\n'
CLEAN = f"""{SITE}
[limits]
twilight = -15  # Réglé à la main
[instrument]
name = "HIRES"
error = 2.5

[targets."HD 222582"]
trend = 1
[[targets."HD 222582".planets]]
period = [500.5, 600]
"""


def parse(text):
    return parse_settings(text.encode(), "rvqueue.toml")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", " \t\n")),
        *(CLEAN.replace(" = ", equals).encode() for equals in ("\t=\t", "=", "\u00a0=\u00a0")),
        CLEAN.replace("-15", "−15").encode(),
        CLEAN.replace('"HIRES"', "“HIRES”").encode(),
        CLEAN.replace("2.5", '"2.5"').encode(),
        CLEAN.upper().encode(),
    ],
)
def test_a_resaved_file_gives_the_same_settings(content):
    settings = parse_settings(content, "rvqueue.toml")
    assert (settings.limits.twilight, settings.instrument.name, settings.instrument.error) == (
        -15,
        "HIRES",
        2.5,
    )
    assert settings.site.value().longitude == -155.4744
    assert settings.star("hd_222582").planets[0].period == (500.5, 600)


@pytest.mark.parametrize(
    ("text", "line", "cure"),
    [
        ("[limits]\ntwilite = -12", 4, "did you mean twilight?"),
        ("[limit]\ntwilight = -12", 3, "did you mean limits?"),
        ("[limits]\nzzz = 1", 4, "this table takes twilight, min_altitude"),
        ("[limits]\nexposure_s = 1", 4, "belongs in [instrument]"),
        ("[priors]\nk = {knee = 1, maximum = 5}", 4, "did you mean max?"),
        ("[priors]\nperiod = {mean = 5, sigam = 0.1}", 4, "did you mean sigma?"),
        ("[priors]\ntrend = 1", 4, '[targets."STAR"]'),
        ('[targets."A"]\n[[planets]]\nperiod = [1, 2]', 4, 'targets."STAR".planets'),
        ('[targets."A"]\njitter = {max = 5}', 4, '[targets."STAR".priors]'),
        (
            "[[targets.A.planets]]\nperiod = [1, 2]\n\n[[targets.A.planets]]\nperiod = [4, 3]",
            7,
            "lower end first",
        ),
        ("[targets.A.planets]\nperiod = [1, 2]", 3, "write [[targets.A.planets]]"),
        ("[[targets.A.planets]]\ntransit = {mean = 2072.79, sigma = 0.1}", 4, "full BJD"),
        ("[targets.A.activity]\namplitude = 1\nrotation = 2\ndecay = 3", 3, "has no smoothness"),
        ("[targets.HD 1]\ntrend = 1", 3, "put the name in quotes"),
        ('[targets."HD 1"]\n[targets.hd1]', 3, "are one star"),
        ("[targets.A]\nwindows = [\n  [2026-02-01, 2026-01-01],\n]", 4, "the earlier first"),
        ("[priors]\nperiod = [0,5, 100]", 4, "a point for decimals"),
        ("[priors]\ne = {max = 0.5, fixed = 0}", 4, "just one of"),
        ("[priors]\ne = 0", 4, "max, beta, rayleigh, fixed"),
        ("[priors]\njitter = {median = 3}", 4, "sigma_dex"),
        ("[instrument]\nerror = 2,5", 4, "decimals with a point"),
        ("[instrument]\nerror = 2 m/s", 4, "no unit"),
        ("[instrument]\nerror = nan", 4, "give a"),
        ("[instrument]\nerror = true", 4, "give a number"),
        ("[instrument]\nerror = 0", 4, "above 0"),
        ("[instrument]\nname = HIRES", 4, "quotes"),
        ("[instrument]\nerror = 1\nerror = 2", 5, "twice"),
        ("[instrument]\nerror = 1\nError = 2", 4, "did you mean error?"),
        ("[limits]\ntwilight = 12", 4, "give 0 or less"),
        ("[limits]\nmax_altitude = 20", 3, "above min_altitude"),
        ("[schedule]\nnights = [20/08/2026]", 4, "like 2026-08-20"),
        ('[schedule]\nnights = [{first = 2026-08-20, part = "early"}]', 4, "first half"),
        ('timezone = "Hawaii"', 1, "Pacific/Honolulu"),
        ('[priors]\nnoise = "red"', 4, "'auto' or 'white'"),
        ("[priors]\nperiod = {fixed = 3, sigma = 1}", 4, "this table takes fixed"),
        ("[priors]\nperiod = [1e-300, 5]", 4, "from 0.01 to"),
        ("[priors]\nrotation = [8, 12]", 4, '[targets."STAR"]'),
        ("[targets.A]\nrotation = {fixed = 3}", 4, "mean, sigma"),
        ("[schedule]\nclear = 70", 4, "1 or less"),
        ("[schedule]\nclear = [0.5, 0.7]", 4, "or twelve"),
        ('[telescopes."../up"]', 3, "cannot name a folder"),
        ("[telescopes.a]\n[telescopes.A]", 3, "capitals"),
        ("[limits]\nmin_altitude = 50\n[telescopes.a]\nlimits = {max_altitude = 40}", 6, "which is 50"),
        ("[telescopes.a]\nlimits = {twilite = -9}", 4, "did you mean twilight?"),
        ("start = 2027-01-10T05:00", 3, "with their seconds"),
        ("Our survey", 3, "start a remark with #"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_its_cure(text, line, cure):
    with pytest.raises(InputError) as error:
        parse(SITE + text)
    assert str(error.value).startswith(f"rvqueue.toml, line {line}: ")
    assert cure in str(error.value)


SPAN, NEXT = "first = 2027-02-01, last = 2027-07-31", "first = 2027-07-31, last = 2028-01-31"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("hours = 20", "give a list of awards, like"),
        ("hours = []", "give a list of awards, like"),
        ("hours = [[2027-02-01, 2027-07-31, 20]]", "give each award as a table, like"),
        (f"hours = [{{{SPAN}}}]", "has no hours: add it"),
        (f"hours = [{{{SPAN}, hours = -2}}]", "give a number above 0"),
        (f'hours = [{{{SPAN}, hours = "20 h"}}]', "no unit"),
        (f"hours = [{{{SPAN}, hours = 72000}}]", "not minutes or seconds"),
        (f"hours = [{{{SPAN}, hours = 2}}, {{{SPAN}, hours = 3}}]", "overlap from 2027-02-01"),
        (f"hours = [{{{SPAN}, hours = 2}}, {{{NEXT}, hours = 3}}]", "overlap from 2027-07-31"),
        (f"hours = [{{{SPAN}, hours = 2}}]\nnights = [2026-01-01]", "holds none of the nights"),
        ("hours = [{first = 2027-08-01, last = 2027-07-31, hours = 2}]", "not before the first"),
        ("hours = [{first = 2027-02-01, last = 9999-12-31, hours = 2}]", "over 50 years"),
        ("hours = [{first = 0, last = 86400, hours = 2}]", "give a date like"),
        ("hours = [{start = 2027-02-01, end = 2027-07-31, hours = 2}]", "takes first, last, hours"),
        ("hours = [{first = 2027-02-30, last = 2027-07-31, hours = 2}]", "dates that exist"),
        ("nights = 2027-02-01", "give a list"),
        ("nights = [2027-2-1]", "like 2026-08-20"),
        ("nights = [0227-02-01]", "check the year"),
        ("nights = [[2027-02-01, 2027-02-05]]", "or a run: {first"),
        ('nights = ["2027-02-01 to 2027-02-05"]', "give a date like"),
        ("nights = [{first = 2027-02-05, last = 2027-02-01}]", "not before the first"),
        ("windows = [2027-02-01, 2027-02-05]", "give two values, like [["),
        ("windows = [[2027-02-01T08:00:00Z, 2027-02-01T08:00:00Z]]", "the earlier first"),
        ("stop = {conjunction_error = 30, at = 9999-12-31}", "in the years"),
        ("stop = {at = 2030-06-01}", "conjunction_error (days) and at together"),
    ],
)
def test_senseless_dates_spans_and_hours_are_refused_with_their_key(text, advice):
    key = text.split()[0]
    with pytest.raises(InputError, match=rf"rvqueue.toml, line \d: .*\b{key}\b") as error:
        parse(SITE + ("[schedule]\n" if key in ("hours", "nights") else "[targets.A]\n") + text)
    assert advice in str(error.value)


def test_a_misspelt_site_suggests_the_nearest():
    with pytest.raises(InputError, match=r"did you mean lasilla\?"):
        parse('[site]\nname = "lasila"')
    assert parse('[site]\nname = "La Silla"').site.value().name == "lasilla"


def test_a_missing_file_or_site_says_what_to_do(tmp_path):
    with pytest.raises(InputError, match="rvqueue init"):
        load_settings(tmp_path / "rvqueue.toml")
    with pytest.raises(InputError, match=r"none\.toml"):
        load_config(tmp_path / "none.toml")
    with pytest.raises(InputError, match=r"add \[site\]"):
        parse("")
    with pytest.raises(InputError, match=r"\[telescopes.b\] has no site"):
        parse('[telescopes.a]\nsite = {name = "keck"}\n[telescopes.b]')


@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text('[]{}"=,.\n#-aE019 ', max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(at, length, insert):
    try:
        settings = parse(CLEAN[:at] + insert + CLEAN[at + length :])
    except InputError as error:
        assert str(error).startswith("rvqueue.toml")
    else:
        assert settings.site.value().name == "keck"

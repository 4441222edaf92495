"""The pass, stepped by hand with a clock of the test's own."""

import errno
import os
import shutil
import time
from concurrent.futures import Future
from datetime import UTC, datetime, timedelta
from pkgutil import resolve_name

import numpy as np
import pytest

from agent.daemon.service import open_service
from agent.jobs.update import update_star
from benchmarks.observatories import add_settings, drop, has_published, latest_queue, query, wait_for
from benchmarks.simulated_stars import START, Orbit, as_csv, measure, velocity
from tests.agent.daemon.stepping import NOW, one_row, settle, step_until


def test_only_the_star_that_changed_is_updated_and_warmly(measured, service):
    before = settle(service)
    drop(measured, "more.csv", one_row("hip_7", rv=velocity(Orbit(33, 20), START + 1001)))
    after = settle(service)
    assert (after["HD 1"].n_measurements, after["HD 1"].last_update["kind"]) == (21, "warm")
    assert after["HD 2"] == before["HD 2"]
    assert has_published(measured, 21)


def test_a_bad_file_is_rejected_and_stops_nothing(folder, service):
    drop(folder, "a.csv", b"\0\1\2")
    drop(folder, "night 1/b.csv", one_row())
    assert settle(service)["HD 2"].n_measurements == 1
    assert (folder.rejected / "a.csv").read_bytes() == b"\0\1\2"
    assert "a.csv" in (folder.rejected / "a.csv.reason.txt").read_text()
    assert (folder.archive / "night 1/b.csv").read_text() == one_row()


def test_a_file_never_replaces_another_and_never_counts_twice(folder, service):
    for content in (one_row(), one_row(), one_row(day=1002)):
        drop(folder, "export.csv", content)
        stars = settle(service)
    assert stars["HD 2"].n_measurements == 2
    assert len(list(folder.archive.glob("export*.csv"))) == 3


def test_links_pipes_and_temporary_names_are_left_alone(folder, service, tmp_path):
    (tmp_path / "elsewhere.csv").write_text(one_row())
    (folder.inbox / "link.csv").symlink_to(tmp_path / "elsewhere.csv")
    os.mkfifo(folder.inbox / "pipe.csv")
    for name in (".a.csv.Xy12Zq", "b.csv.part"):
        drop(folder, name, one_row())
    assert settle(service)["HD 2"].n_measurements == 0
    assert len(list(folder.inbox.iterdir())) == 4
    assert sum("not followed" in problem for problem in service.problems) == 2


def test_a_half_written_file_waits_for_its_writer(folder, service, monkeypatch):
    monkeypatch.setattr("agent.daemon.inbox.intake.FORGOTTEN_S", 0)
    with (folder.inbox / "slow.csv").open("w") as file:
        file.write(one_row())
        file.flush()
        os.utime(file.fileno(), (time.time() - 60,) * 2)
        step_until(service, lambda: any("waits for its writer" in problem for problem in service.problems))
        file.write(one_row(day=1002).partition("\n")[2])
    step_until(service, lambda: has_published(folder, 2))
    assert service.problems == []


def test_where_writers_cannot_be_seen_a_file_must_stay_unchanged(folder, service, monkeypatch):
    monkeypatch.setattr("agent.daemon.inbox.scan._is_remote", lambda device: True)
    drop(folder, "remote.csv", one_row())
    service.step(NOW)
    assert (folder.inbox / "remote.csv").exists()
    add_settings(folder, "settle_s = 0.2")
    step_until(service, lambda: has_published(folder, 1))


def test_a_full_disk_is_reported_loses_nothing_and_passes(folder, service, monkeypatch):
    settle(service)
    before, db = folder.latest_queue.read_bytes(), service.roster.db

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", no_space)
        db.execute("pragma max_page_count = 1")
        rows = "".join(one_row(day=day).partition("\n")[2] for day in range(300))
        drop(folder, "large.csv", one_row() + rows)
        service.hurry()
        service.step(NOW)
        assert "disk is full" in str(service.problems)
        assert "No space left" in str(service.problems)
        assert folder.latest_queue.read_bytes() == before
    db.execute("pragma max_page_count = 1000000")
    step_until(service, lambda: has_published(folder, 301))
    assert service.problems == []
    assert query(folder, "select count(*) from measurements") == [(301,)]


def test_an_unwritable_queue_folder_is_reported_and_recovers(folder, service):
    shutil.rmtree(folder.queue)
    folder.queue.write_text("in the way")
    step_until(service, lambda: "the queue cannot be published" in str(service.problems))
    folder.queue.unlink()
    step_until(service, lambda: has_published(folder, 0) and not service.problems)


def test_edits_apply_and_a_broken_one_keeps_the_last_good_version(folder, service):
    good = folder.targets.read_text()
    folder.targets.write_text(good + "HD 3,25:00:00,10,0,\n")
    assert len(settle(service)) == 3
    assert "line 5" in service.problems[0]
    folder.targets.write_text(good + "HD 3,300,10,0,\n")
    assert len(settle(service)) == 4
    assert service.problems == []


def test_a_changed_prior_refits_only_what_it_affects(measured, service):
    drop(measured, "two.csv", one_row())
    before = settle(service)
    add_settings(measured, '[[targets."hd1".planets]]\nperiod = [100, 200]')
    after = settle(service)
    assert after["HD 1"].fit["planets"][0]["period"]["low"] > 100
    assert after["HD 2"] == before["HD 2"]


def test_a_star_that_fails_holds_up_no_other_and_is_tried_again(measured, service, monkeypatch):
    from agent.jobs.update import run_fit

    def failing(request, *rest):
        return 1 / 0 if len(request.data) else run_fit(request, *rest)

    with monkeypatch.context() as broken:
        broken.setattr("agent.jobs.update.run_fit", failing)
        assert "its fit failed" in settle(service)["HD 1"].problems[0]
    assert [row["target"] for row in latest_queue(measured)["ranking"]] == ["HD 2"]
    step_until(service, lambda: has_published(measured, 20))
    assert settle(service)["HD 1"].problems == ()


def test_during_a_backlog_the_queue_marks_the_stars_that_are_behind(measured, service, monkeypatch):
    settle(service)
    monkeypatch.setattr("agent.daemon.publisher.BEHIND_S", 0)
    monkeypatch.setattr(service.jobs.executor, "submit", lambda *_: Future())
    drop(measured, "more.csv", one_row("HD 1"))
    step_until(service, lambda: latest_queue(measured)["provenance"]["behind"] == ["HD 1"])
    [row] = [row for row in latest_queue(measured)["ranking"] if row["target"] == "HD 1"]
    assert "behind" in row["flags"][0]


def test_a_damaged_posterior_is_fitted_again(measured, service):
    before = settle(service)["HD 1"].fit
    query(measured, "update posteriors set packed = substr(packed, 1, 5000)")
    star = settle(service, NOW + timedelta(days=1))["HD 1"]
    assert (star.fit, star.problems) == (before, ())
    assert query(measured, "select min(length(packed)) from posteriors")[0][0] > 5000


@pytest.mark.parametrize(
    ("first", "noons"),
    [("2027-04-02", ("2027-04-03T01", "2027-04-04T02")), ("2026-10-02", ("2026-10-03T02", "2026-10-04T01"))],
    ids=["clocks go back", "clocks go forward"],
)
def test_the_night_rolls_over_at_local_noon_across_a_clock_change(folder, service, first, noons):
    folder.settings.write_text('[site]\nname = "aat"\n')
    nights = []
    for noon in noons:
        for minutes in (-1, 1):
            settle(service, datetime.fromisoformat(f"{noon}:00Z") + timedelta(minutes=minutes))
            nights.append(
                (datetime.fromisoformat(latest_queue(folder)["night"]) - datetime.fromisoformat(first)).days
            )
    assert nights == [0, 1, 1, 2]


@pytest.mark.parametrize("days", [400, -400])
def test_a_clock_that_jumps_is_reported_and_followed(folder, service, days):
    from agent.daemon.forever import Daemon

    announced = []
    daemon = Daemon(service, lambda *state: announced.append(state), None)
    now = datetime.now(UTC)
    for moment in (now, now + timedelta(days=days)):
        night = str(service.inputs.current.telescopes[""].site.night_of(moment))
        wait_for(lambda: daemon.step(moment) or (latest_queue(folder) or {}).get("night") == night)  # noqa: B023
    assert f"the clock jumped {'forward' if days > 0 else 'back'}" in announced[-1][2][0]


def test_times_at_the_telescope_are_fitted_at_the_barycentre(folder, service):
    from astropy.coordinates import EarthLocation, SkyCoord
    from astropy.time import Time

    drop(folder, "log.csv", "target,date,rv (m/s),error\nHD 2,2025-09-01T10:00:00,1,2\n")
    settle(service)
    taken = Time("2025-09-01T10:00:00", location=EarthLocation.from_geodetic(-155.47, 19.83))
    bjd = (taken.tdb + taken.light_travel_time(SkyCoord(340, 10, unit="deg"))).jd
    assert service.roster.request("hd2").data.bjd == pytest.approx([bjd], abs=1e-6)


@pytest.mark.parametrize(
    ("place", "star_of"),
    [
        ("agent.daemon.roster.with_settings", lambda target, *_: [target.name]),
        ("agent.store.measurements.with_caveats", lambda db, name, _: [name]),
        ("agent.daemon.star_jobs.value_night", lambda posterior, target, *_: [target.name]),
        ("agent.daemon.publisher.plan_night", lambda targets, *_: [target.name for target in targets]),
    ],
    ids=["settings", "measurements", "gain", "night"],
)
def test_a_star_that_fails_at_any_stage_fails_alone_and_nights_roll_on(
    folder, service, monkeypatch, place, star_of
):
    sound = resolve_name(place)

    def failing(*arguments, **options):
        if "HD 1" in star_of(*arguments):
            raise OverflowError("out of range")
        return sound(*arguments, **options)

    monkeypatch.setattr(place, failing)
    for days in (0, 1):
        star, queue = settle(service, NOW + timedelta(days=days))["HD 1"], latest_queue(folder)
        assert (queue["night"], service.failures) == (f"2026-08-2{days}", [])
        assert [row["target"] for row in queue["ranking"]] == ["HD 2"]
        [row] = [row for row in queue["excluded"] if row["target"] == "HD 1"]
        assert "out of range" in row["flags"][0]
        assert "out of range" in str([star.problems, service.problems])


def test_a_window_without_end_keeps_its_star_and_the_others_in_the_queue(folder, service):
    add_settings(folder, '[targets."HD 1"]\nwindows = [[2026-08-01, 9999-12-31]]')
    for days in (0, 1):
        settle(service, NOW + timedelta(days=days))
        queue = latest_queue(folder)
        assert (queue["night"], len(queue["ranking"]), service.problems) == (f"2026-08-2{days}", 2, [])


def test_a_subfolder_that_has_been_empty_for_a_day_is_removed(folder, service):
    for name in ("old/older", "kept", "tonight"):
        (folder.inbox / name).mkdir(parents=True)
    (folder.inbox / "kept/.keep").touch()
    for name in ("old/older", "old", "kept"):
        os.utime(folder.inbox / name, (time.time() - 90000,) * 2)
    service.take_files(NOW)
    assert sorted(path.name for path in folder.inbox.iterdir()) == ["kept", "tonight"]


def test_another_seed_or_algorithm_fits_stored_stars_again_from_cold(folder, monkeypatch):
    from inference.results.packing import fingerprint

    def run(seed):
        with open_service(folder, seed=seed) as service:
            star = settle(service)["HD 2"]
        made_from = latest_queue(folder)["provenance"]
        assert (made_from["seed"], made_from["posteriors"]["HD 2"]) == (seed, star.fingerprint)
        assert star.last_update["kind"] == "cold"
        return star.summary

    drop(folder, "a.csv", one_row())
    first, same, other = run(0), run(0), run(1)
    assert first == same != other
    assert run(0) == first
    monkeypatch.setattr("agent.jobs.update.fingerprint", lambda *asked: fingerprint(*asked) + "corrected")
    assert run(0) != first


def test_after_a_change_of_algorithm_a_new_velocity_brings_a_cold_fit(measured, service, monkeypatch):
    settle(service)
    monkeypatch.setattr("inference.results.packing._ALGORITHM", 1000)
    drop(measured, "more.csv", one_row("HD 1", rv=velocity(Orbit(33, 20), START + 1001)))
    assert settle(service)["HD 1"].last_update["kind"] == "cold"


def test_an_edit_of_the_star_s_mass_or_comment_brings_only_a_new_summary(measured, service, monkeypatch):
    def listed(mass_error, comment):
        row = f"HD 1,320,30,1,1,{mass_error},{comment}"
        measured.targets.write_text(f"name,ra,dec,planets,mass,mass_error,comment\n{row}\n")
        return settle(service)["HD 1"]

    [before] = listed(0.01, "").fit["planets"]
    for work in ("jobs.update.run_fit", "daemon.star_jobs.evaluate"):
        monkeypatch.setattr(f"agent.{work}", None)
    star = listed(0.3, "a double")
    [after] = star.fit["planets"]
    assert (after["k"], star.problems, has_published(measured, 20)) == (before["k"], (), True)
    assert after["m_sin_i"]["high"] > 1.05 * before["m_sin_i"]["high"]
    assert latest_queue(measured)["ranking"][0]["comment"] == "a double"


def test_a_slow_first_fit_is_shown_holds_up_no_other_and_is_cancelled_with_its_star(
    folder, service, monkeypatch
):
    slow, submit = Future(), service.jobs.executor.submit

    def all_but_large_fits(call):
        return slow if call.func is update_star and len(call.args[0].data) > 10 else submit(call)

    settle(service)
    service.jobs.workers = 1
    monkeypatch.setattr(service.jobs.executor, "submit", all_but_large_fits)
    monkeypatch.setattr("agent.jobs.table.SLOW_S", 0)
    monkeypatch.setattr("agent.daemon.publisher.BEHIND_S", 0)
    drop(folder, "many.csv", as_csv("HD 1", measure([], 50, np.random.default_rng(0))))
    step_until(service, lambda: service.stars.fitting == ["HD 1"])
    drop(folder, "one.csv", one_row())
    step_until(
        service,
        lambda: (
            [*map(latest_queue(folder)["provenance"].get, ("n_measurements", "behind"))] == [51, ["HD 1"]]
        ),
    )
    reasons = {row["target"]: row["reason"] for row in latest_queue(folder)["excluded"]}
    assert reasons["HD 1"].startswith("being fitted")
    folder.targets.write_text("name,ra,dec,planets\nHD 2,340,10,0\n")
    step_until(service, slow.cancelled)


def test_a_sequence_on_an_inactive_star_or_with_a_mistyped_date_is_warned_of(folder, service):
    folder.targets.write_text("name,ra,dec,planets,active\nHD 1,320,30,0,no\nHD 2,340,10,0,yes\n")
    for star, end in (("HD 1", "08-21T10"), ("HD 2", "09-21T12")):
        add_settings(
            folder, f'[[sequences]]\ntarget = "{star}"\nstart = 2026-08-21T09:00:00Z\nend = 2026-{end}:00:00Z'
        )
    service.step(NOW)
    mistyped, inactive = service.warnings
    assert "from 2026-08-21 09:00 to 2026-09-21 12:00 UTC is refused: it would last 31.1 days" in mistyped
    assert "is booked, although the star is not active" in inactive


def test_planets_csv_is_followed_as_it_comes_breaks_and_goes(folder, service):
    def aliases():
        return settle(service)["HD 2"].aliases

    assert aliases() == ()
    folder.planets.write_text(
        "pl_name,hostname,hip_name,ra,dec,pl_orbper,pl_orbpererr1,pl_orbpererr2,tran_flag\n"
        "HD 2 b,HD 2,HIP 99,340,10,12.5,0.01,-0.01,0\n"
    )
    assert "HIP 99" in aliases()
    assert "planets.csv" in latest_queue(folder)["provenance"]["sha256"]
    folder.planets.write_text("no,table\n1,2\n")
    assert "HIP 99" in aliases()
    assert "the last good planets.csv" in service.problems[0]
    folder.planets.unlink()
    assert (aliases(), service.problems) == ((), [])


def test_a_broken_first_planets_csv_does_not_stop_a_restart(folder, service):
    folder.planets.write_text("no,table\n1,2\n")
    with open_service(folder, seed=0) as restarted:
        assert "planets.csv" in restarted.problems[0]

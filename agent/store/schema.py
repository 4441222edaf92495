"""The tables of state.db. Add a migration, and its name to KNOWN_MIGRATIONS; never edit an old one."""

from sqlite_utils import Database, Migrations

from agent.store.connection import ADDED_COLUMNS

migrations = Migrations("rvqueue")


@migrations()
def first_tables(db: Database) -> None:
    # The truth: everything that the journal in archive/ also holds.
    db.table("events").create({"id": int, "kind": str, "time": str}, pk="id")
    db.table("arrivals").create(
        {
            "id": int,  # its event's
            "file": str,  # its name in archive/
            "sha256": str,
            "count": int,
            "stars": str,
            "notes": str,
            "skipped": str,
            "withdrawn": int,
        },
        pk="id",
    ).create_index(["file"], unique=True)
    db.table("measurements").create(
        {
            "id": int,
            "arrival": int,
            "star": str,  # the key of the name in the file
            "target": str,
            "bjd": float,
            "rv": float,
            "error": float,
            "instrument": str,
            "details": str,
            "withdrawn": int,
        },
        pk="id",
    ).create_index(["star"])
    db.table("measurements").create_index(["arrival"])
    # Events that are stored, but whose file or journal line may not have reached archive/ yet.
    db.table("unfiled").create({"id": int, "line": str, "inbox_name": bytes, "content": bytes}, pk="id")

    # Caches, which can all be made again.
    db.table("last_good").create({"file": str, "content": bytes}, pk="file")
    # Stars with the same data and priors, such as all those never measured, share one row.
    db.table("posteriors").create(
        {"fingerprint": str, "flags": str, "last_update": str, "summary": str, "packed": bytes},
        pk="fingerprint",
    )
    db.table("appraisals").create(
        {"star": str, "fingerprint": str, "made_from": str, "appraisal": str}, pk="star"
    )
    db.table("stars").create(
        {
            "star": str,
            "position": int,  # in the target list; null for a star that has left it
            "name": str,
            "aliases": str,
            "n_measurements": int,
            "wanted": str,  # the fingerprint that its data and priors now call for
            "fingerprint": str,  # that of the posterior it has
            "problem": str,
        },
        pk="star",
    ).create_index(["fingerprint"])
    db.table("unknown_stars").create({"name": str, "n_measurements": int, "nearest": str}, pk="name")


@migrations()
def indicators_and_telescopes(db: Database) -> None:
    # Indicators lie in a measurement's `details`. Files of format 1 are read again for theirs by the daemon.
    for table, column, default in ADDED_COLUMNS:
        db.table(table).add_column(column, type(default), not_null_default=default)
    db.table("appraisals").drop()
    valuation = {"star": str, "telescope": str, "fingerprint": str, "made_from": str, "value": str}
    for table in ("appraisals", "prospects"):
        db.table(table).create(valuation, pk=("star", "telescope"))
    db.table("semester").create({"made_from": str, "plan": str, "prices": str})


@migrations()
def astrometry(db: Database) -> None:
    # Part of the truth: one star's transits or proper motions from one arrival, as JSON.
    columns = {"arrival": int, "star": str, "target": str, "kind": str, "content": str}
    db.table("astrometry").create(columns).create_index(["star"])


@migrations()
def records_by_content(db: Database) -> None:
    # A copy of the journal, from which events, arrivals, measurements and astrometry are derived.
    columns = {"key": str, "sequence": int, "kind": str, "sha256": str, "line": str}
    records = db.table("records").create(columns, pk="key")
    for column in ("sequence", "kind", "sha256"):
        records.create_index([column])
    db.table("arrivals").create_index(["sha256"])
    db.table("measurements").create_index(["star", "instrument"])

"""The docs' commands run, their examples are accepted, and their links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest
import typer

from agent.cli.app import build_app
from agent.settings.loading import load_config
from benchmarks import awards
from benchmarks.observatories import drop, make_observatory
from tests.doc_examples import SETTINGS, TARGETS, provide, shown_commands, velocities

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These install or administer, so only the files that they name are checked.
SYSTEM_PROGRAMS = {
    *("make", "python3", "pip", "pipx", "uv", "git", "ln", "install", "editor", "usermod", "ssh"),
    *("systemctl", "systemd-sysusers", "systemd-tmpfiles", "journalctl"),
}
# These never end, or speak to another machine. Their own tests run them, against local servers.
RUN_ELSEWHERE = {"serve", "notify", "submit"}


def blocks(language, pages=PAGES):
    return [
        block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
    ]


@pytest.mark.parametrize("example", blocks("python"))
def test_a_python_example_runs(example):
    exec(example, namespace := {})
    assert namespace["posterior"].best.converged


@pytest.mark.parametrize("example", blocks("toml"), ids=lambda example: example.partition("\n")[0])
def test_an_example_of_settings_is_accepted(example, tmp_path):
    (tmp_path / "example.toml").write_text(example)
    assert load_config(tmp_path / "example.toml").model_fields_set


@pytest.fixture(scope="module")
def mountain(tmp_path_factory):
    """The observatory that a page may speak of without making it: two simulated stars, and an award."""
    folder = make_observatory(tmp_path_factory.mktemp("docs") / "mountain", TARGETS)
    folder.settings.write_text(SETTINGS)
    drop(folder, "kpf.csv", velocities(14))
    drop(folder, "harps.csv", velocities(6, "HARPS"))
    awards.rvqueue("run", folder.root, "--once", "--night", "2027-02-01")
    return folder.root


def assert_accepted(arguments):
    """Assert that the subcommand and each of the options exist."""
    command, arguments = typer.main.get_command(build_app()), list(arguments)
    while arguments and hasattr(command, "commands") and not arguments[0].startswith("-"):
        command = command.commands[arguments.pop(0)]
    known = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
    assert set(re.findall(r"(?<![\w-])--[a-z-]+", " ".join(arguments))) <= {*known, "--help"}


def run_shown(words, text):
    """Carry out one command of the docs in the current folder."""
    on_the_system = any(word.startswith(("/", "~")) for word in words)
    output = words[words.index(">") + 1] if ">" in words else None
    words = words[: words.index(">")] if output else words
    program, *arguments = words[words.index("--") + 1 :] if words[0] == "runuser" else words
    program = Path(program).name
    assert all((ROOT / word).exists() for word in arguments if word.startswith("deploy/"))
    for word in arguments:
        provide(word, Path.cwd())
    if program == "rvqueue":
        assert_accepted(arguments)
        endless = "--watch" in arguments or (arguments[0] == "run" and "--once" not in arguments)
        if not endless and arguments[0] not in RUN_ELSEWHERE:
            text = awards.rvqueue(*(re.sub("^[/~]+", "", word) for word in arguments))
    elif program in SYSTEM_PROGRAMS or on_the_system:
        return
    elif program == "cp":
        shutil.copy(*arguments)
    else:
        assert program == "cat", f"teach this test to run {program}"
    if output:
        Path(Path(output).name if on_the_system else output).write_text(text)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(shown_commands(page))], ids=lambda page: page.name
)
def test_the_commands_of_a_page_run_in_order(page, tmp_path, monkeypatch, request):
    commands = list(shown_commands(page))
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RVQUEUE_DIR", raising=False)
    if not any("init" in words for words, _ in commands):
        monkeypatch.setenv(
            "RVQUEUE_DIR", str(shutil.copytree(request.getfixturevalue("mountain"), "mountain"))
        )
    for words, text in commands:
        if words[0] == "cd":
            monkeypatch.chdir(words[1])
        else:
            run_shown(words, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_in_the_text_exist_and_none_hides_in_a_block_that_is_not_run(page):
    for mention in re.findall(r"`rvqueue ([^`]+)`", page.read_text()):
        assert_accepted(mention.split())
    assert not re.search(r"^(\$ )?rvqueue [a-z]", "".join(blocks("text", [page])), re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]

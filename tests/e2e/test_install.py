"""What `meson install` puts on a machine: programs, pages, completions and the systemd unit."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import DEADLINE, Connection, PortBlock, Process, program, wait_until
from harness.process import ROOT

PROGRAMS = ["troth", "troth-node", "troth-coordinator", "troth-sim"]

BASH = """
. /usr/share/bash-completion/bash_completion
COMP_LINE=$2 COMP_POINT=${#2}
read -ra COMP_WORDS <<<"$2"
[[ $2 != *' ' ]] || COMP_WORDS+=('')
COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
. "$1/bash-completion/completions/$COMP_WORDS"
"$(complete -p "$COMP_WORDS" | cut -d' ' -f3)" "$COMP_WORDS" 2>/dev/null
printf '%s\n' "${COMPREPLY[@]}"
"""

FISH = "set fish_complete_path $argv[1]/fish/vendor_completions.d; complete -C $argv[2]"

# zsh completes only in its line editor, so the line is typed into a second shell on a terminal.
# There, each call that adds matches also writes them down.
ZSH = r"""
cat >$HOME/.zshrc <<END
fpath=(${(q)1}/zsh/site-functions \$fpath)
autoload compinit && compinit -u -D
compadd() {
    local -a found
    [[ " \$* " == *' -'[ADO]' '* ]] || builtin compadd -O found "\$@"
    print -l -- \$found >>~/out
    builtin compadd "\$@"
}
finish() { zle complete-word; exit }
zle -N finish && bindkey '^I' finish
PS1=ready
END
: >$HOME/out
zmodload zsh/zpty
zpty editor zsh -d -i
zpty -r editor text '*ready*'
zpty -w -n editor "$2"$'\t'
zpty -r editor >/dev/null
cat $HOME/out
"""


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, **options)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    run("meson", "install", "--no-rebuild", "--destdir", root, "-C", Path(program("troth")).parent)
    return next(root.rglob("bin/troth")).parents[1]


@pytest.fixture
def home(tmp_path):
    (tmp_path / "work/folder").mkdir(parents=True)
    (tmp_path / "work/history").touch()
    # With this folder there, fish starts no job to make completions from every manual page.
    (tmp_path / ".local/share/fish/generated_completions").mkdir(parents=True)
    return tmp_path


def page(prefix, name):
    """As man shows it, which must be without a warning."""
    return run("man", "--warnings", "--manpath", prefix / "share/man", name,
               env={"PATH": os.environ["PATH"], "LC_ALL": "C.UTF-8", "MANWIDTH": "120"})


def complete(prefix, shell, line, home):
    script = {"bash": [BASH, "bash"], "zsh": [ZSH, "zsh"], "fish": [FISH]}[shell]
    words = run(shell, "-c", *script, prefix / "share", line, cwd=home / "work",
                env={"PATH": f"{prefix}/bin:{os.environ['PATH']}", "HOME": str(home),
                     "TERM": "xterm", "LC_ALL": "C.UTF-8"})
    return {word.partition("\t")[0].rstrip("/") for word in words.splitlines() if word}


def test_the_installed_programs_serve_a_transfer_away_from_the_checkout(prefix, tmp_path):
    assert sorted(path.name for path in (prefix / "bin").iterdir()) == sorted(PROGRAMS)
    with PortBlock() as ports, Process(
            ["env", "--chdir", str(tmp_path), str(prefix / "bin/troth"), "dev",
             "--port", str(ports.first)], tmp_path / "log") as dev:
        wait_until(lambda: subprocess.run([prefix / "bin/troth", "status", f"--port={ports.first}"],
                                          capture_output=True).returncode == 0, "a whole cluster")
        with Connection("127.0.0.1", ports.first) as client:
            assert client.call("LOCATE", "alice") != client.call("LOCATE", "carol")
            assert client.multi(["DECRBY", "alice", 30], ["INCRBY", "carol", 30]) == [-30, 30]
        assert dev.status() is None


def test_the_licence_and_the_pages_that_the_manual_names_are_installed(prefix):
    named = {name for each in [*PROGRAMS, "troth.conf"]
             for name in re.findall(r"[\w/-]+\.md\b", page(prefix, each))}
    docdir = prefix / "share/doc/troth"
    installed = {str(path.relative_to(docdir)) for path in docdir.rglob("*")}
    assert "cli.md" in named and named | {"LICENSE"} <= installed
    assert (prefix / "share/doc/troth/examples/prometheus/alerts.yml").is_file()


def test_the_pages_are_well_formed(prefix):
    pages = list((prefix / "share/man").glob("man?/*"))
    assert len(pages) == len(PROGRAMS) + 1
    run("mandoc", "-T", "lint", "-W", "warning", *pages)


def commands_of(prefix, name):
    usage = run(prefix / "bin" / name, "--help")
    return re.findall(r"^  (\w+) ", usage, re.MULTILINE) if name == "troth" else []


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_option_is_in_its_page(prefix, name):
    usage, commands = run(prefix / "bin" / name, "--help"), commands_of(prefix, name)
    usage += "".join(run(prefix / "bin" / name, command, "--help") for command in commands)
    options = set(re.findall(r"--[a-z-]+", usage))
    text = page(prefix, name)
    assert options and options <= set(re.findall(r"--[a-z-]+", text))
    assert all(f"   troth {command} " in text for command in commands)


def test_every_configuration_key_has_an_entry_in_its_section_of_the_page(prefix):
    keys = re.findall(r'\{CONFIG_(\w+), "([\w-]+)"',
                      (ROOT / "common/config/config_keys.c").read_text())
    sections = {text.split()[0].rstrip("]"): text
                for text in page(prefix, "troth.conf").split("\n   [")[1:]}
    assert len(keys) > 30
    assert [key for section, key in keys if not re.search(
        rf"^ {{7}}([\w-]+, )*{key}[ ,\n]", sections[section.lower()], re.MULTILINE)] == []


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
@pytest.mark.parametrize("line, words", [
    ("troth sta", {"status"}),
    ("troth init --arb", {"--arbiter"}),
    ("troth init --arbiter ", {"file", "etcd", "peers"}),
    ("troth dev --dir ", {"folder"}),
    ("troth check ", {"folder", "history"}),
    ("troth restore h", {"history"}),
    ("troth log ", {"folder"}),
    ("troth backup --cacert h", {"history"}),
    ("troth-node --config h", {"history"}),
    ("troth-node --force", {"--force-takeover"}),
    ("troth-sim --see", {"--seed", "--seeds"}),
])
def test_completion(prefix, home, shell, line, words):
    assert complete(prefix, shell, line, home) == words


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_every_command_and_option_is_completed(prefix, home, shell):
    commands = commands_of(prefix, "troth")
    assert "restore" in commands and set(commands) <= complete(prefix, shell, "troth ", home)
    for name, *words in [["troth-node"], ["troth-sim"], *(["troth", each] for each in commands)]:
        usage = run(prefix / "bin" / name, *words, "--help")
        options = {"--help", "--version", *re.findall(r"^  (--[a-z-]+)", usage, re.MULTILINE)}
        assert complete(prefix, shell, " ".join([name, *words, "--"]), home) == options


@pytest.mark.parametrize("name, source", [("troth-node", "node"), ("troth-sim", "sim")])
def test_help_lists_every_option_that_is_parsed(name, source):
    """In these two the text and the table are apart."""
    parsed = re.findall(r'\{"([a-z-]+)", \w+_argument', (ROOT / source / "main.c").read_text())
    listed = re.findall(r"^  --([a-z-]+)", run(program(name), "--help"), re.MULTILINE)
    assert sorted(parsed) == sorted(listed)


def test_systemd_accepts_the_unit_and_finds_it_confined(prefix, tmp_path):
    text = (prefix / "lib/systemd/system/troth-node@.service").read_text()
    unit = tmp_path / "troth-node@n1.service"
    unit.write_text(re.sub(r"(?<=ExecStart=)\S+(?=/bin/)", str(prefix), text))
    assert run("systemd-analyze", "verify", "--recursive-errors=no", unit,
               env=os.environ | {"MANPATH": str(prefix / "share/man")}) == ""
    run("systemd-analyze", "security", "--offline=yes", "--threshold=20", unit)


def test_the_build_refuses_an_inih_without_debians_patch_by_name(tmp_path):
    (tmp_path / "ini.h").write_text("#define INI_MAX_LINE 200\n")
    (tmp_path / "inih.pc").write_text(
        f"Name: inih\nDescription: inih\nVersion: 55\nCflags: -I{tmp_path}\n")

    result = subprocess.run(["meson", "setup", tmp_path / "build", ROOT], capture_output=True,
                            env=os.environ | {"PKG_CONFIG_PATH": str(tmp_path)}, text=True,
                            timeout=DEADLINE)

    assert result.returncode == 1
    assert "troth needs inih with the patch of Debian's libinih-dev" in result.stdout

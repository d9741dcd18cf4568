"""Completion scripts for one program, in the languages of bash, zsh and fish."""

import shlex
from collections.abc import Iterator

from .usage import Option, Usage

BASH_PATHS = {"FILE": "_filedir", "DIR": "_filedir -d"}
ZSH_PATHS = {"FILE": "_files", "DIR": "_files -/"}
FISH_PATHS = {"FILE": "-F", "DIR": "-a '(__fish_complete_directories)'"}


def _first_sentence(option: Option) -> str:
    return option.text.partition(". ")[0]


def _bash_words(words: list[str]) -> str:
    return f'mapfile -t COMPREPLY < <(compgen -W {shlex.quote(" ".join(words))} -- "$cur")'


def _bash_body(usage: Usage) -> Iterator[str]:
    yield "case $prev in"
    for option in usage.options:
        if option.argument:
            action = (_bash_words(option.choices) if option.choices
                      else BASH_PATHS.get(option.argument, ":"))
            yield f"{option.name}) {action}; return ;;"
    yield "esac"
    if usage.operand:
        yield f"[[ $cur == -* ]] || {{ {BASH_PATHS[usage.operand]}; return; }}"
    yield _bash_words([each.name for each in usage.commands] +
                      [option.name for option in usage.options])


def bash(usage: Usage) -> Iterator[str]:
    function = "_" + usage.name.replace("-", "_")
    yield f"{function}() {{"
    yield "    local cur prev words cword split"
    yield "    _init_completion -s || return"
    for command in usage.commands:
        yield f"    if ((cword > 1)) && [[ ${{words[1]}} == {command.name} ]]; then"
        yield from (f"        {line}" for line in [*_bash_body(command), "return"])
        yield "    fi"
    if usage.commands:
        yield "    ((cword == 1)) || return"
    yield from (f"    {line}" for line in _bash_body(usage))
    yield "}"
    yield f"complete -F {function} {usage.name}"


def _zsh_arguments(usage: Usage, *more: str) -> str:
    specs = []
    for option in usage.options:
        text = "".join("\\" + c if c in "[]:\\" else c for c in _first_sentence(option))
        action = (f"({' '.join(option.choices)})" if option.choices
                  else ZSH_PATHS.get(option.argument, " "))
        argument = option.argument.replace(":", "\\:")
        specs.append(f"{option.name}=[{text}]:{argument}:{action}" if argument
                     else f"{option.name}[{text}]")
    if usage.operand:
        specs.append(f":{usage.operand}:{ZSH_PATHS[usage.operand]}")
    return " \\\n        ".join(["_arguments", *map(shlex.quote, [*specs, *more])])


def zsh(usage: Usage) -> Iterator[str]:
    yield f"#compdef {usage.name}"
    if not usage.commands:
        yield _zsh_arguments(usage)
        return
    yield "if ((CURRENT == 2)); then"
    yield "    local -a names=("
    yield from ("        " + shlex.quote(f"{each.name}:{each.summary}") for each in usage.commands)
    yield "    )"
    yield "    " + _zsh_arguments(usage, ":command:{_describe command names}")
    yield "    return"
    yield "fi"
    yield "shift words"
    yield "((CURRENT--))"
    yield "case $words[1] in"
    for command in usage.commands:
        yield from [f"{command.name})", f"    {_zsh_arguments(command)}", "    ;;"]
    yield "esac"


def _fish_body(usage: Usage, start: str) -> Iterator[str]:
    for option in usage.options:
        value = (f"-x -a {shlex.quote(' '.join(option.choices))}" if option.choices
                 else f"-r {FISH_PATHS.get(option.argument, '-f')}" if option.argument else "-f")
        if option.argument == "DIR":
            value += " -f"
        yield f"{start} -l {option.name[2:]} {value} -d {shlex.quote(_first_sentence(option))}"
    if usage.operand:
        yield f"{start} {FISH_PATHS[usage.operand]}"
    for command in usage.commands:
        yield f"{start} -a {command.name} -d {shlex.quote(command.summary)}"


def fish(usage: Usage) -> Iterator[str]:
    start = f"complete -c {usage.name}"
    yield f"{start} -f"
    yield from _fish_body(usage, f"{start} -n __fish_use_subcommand" if usage.commands else start)
    for command in usage.commands:
        yield from _fish_body(command, f"{start} -n '__fish_seen_subcommand_from {command.name}'")

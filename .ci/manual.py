"""Runs the commands in Markdown pages: each line of an `sh` block, each `$` line of a `console` one."""

import argparse
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

BLOCK = re.compile(r"^```(sh|bash|shell|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = r"-?\d(?:[\d,.]*\d)?(?:e-?\d+)?"


def commands(page: Path) -> Iterator[tuple[str, list[str]]]:
    """Each command, with the lines that the page shows under it."""
    for language, block in BLOCK.findall(page.read_text()):
        block = block.replace("\\\n", " ")
        if language == "console":
            for part in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                command, *shown = part.splitlines()
                yield command, shown
        else:
            yield from ((line, []) for line in block.splitlines() if line.split("#")[0].strip())


def pattern(shown: str) -> re.Pattern[str]:
    """`...` stands for any text and a number for any number, since runs differ."""
    parts = (re.split(NUMBER, part.strip()) for part in " ".join(shown.split()).split("..."))
    return re.compile(".*".join(NUMBER.join(map(re.escape, part)) for part in parts))


def first_missing(shown: list[str], output: str) -> str | None:
    """The first line shown that the output lacks. They must come in order."""
    lines = (" ".join(line.split()) for line in output.splitlines())
    for line in shown:
        if line.strip() not in ("", "...") and not any(map(pattern(line).fullmatch, lines)):
            return line
    return None


def fault(command: str, shown: list[str], compare: bool) -> str | None:
    """Runs a command, which must fail exactly if the page shows an error."""
    run = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    if run.returncode != any(line.startswith("error") for line in shown):
        return f"{run.stdout}\nexit status {run.returncode}"
    missing = first_missing(shown, run.stdout) if compare else None
    return missing and f"{run.stdout}\nthe page shows a line that is not printed:\n{missing}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--compare", nargs="*", type=Path, default=[], help="check outputs too")
    args = parser.parse_args()
    failures = 0
    for page in args.pages + args.compare:
        found = list(commands(page))
        if not found:
            sys.exit(f"{page} has no commands")
        for command, shown in found:
            print(f"{page}$ {command}", flush=True)
            if command.split("#")[0].strip() == "cargo test" and "CI_TESTED" in os.environ:
                print("  it has just passed, as the first step of this run")
            elif why := fault(command, shown, page in args.compare):
                print(why, flush=True)
                failures += 1
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())

"""Reads the manual's pages, and follows their examples as a reader would.

The words after a fence's language say what the reader does with it:

    sh               runs it; its `faultrelay`, `mkdir` and `cp` lines are run here too
    sh not-run       runs it with root, hardware or a network, so it is only parsed here
    toml FILE        saves it as FILE, and likewise for csv
    toml >> FILE     adds it to FILE
    text, json       sees this among the last command's output; a line of "…" stands for others
"""

import contextlib
import json
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from tests.command_line import faultrelay
from tests.peers.loopback import wait_until
from tests.real_relay import COLD_START_S

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FENCE = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_CALL = re.compile(r"\s*(?:sudo )?(?:\S*bin/)?faultrelay (.*?)[ &']*$")
_NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?!\w)")
# A better method moves the figures a little, and the page stays true.
_FIGURES_WITHIN = 0.2
_COMMAND = [sys.executable, "-c", "import sys; from relay.cli.main import main; sys.exit(main())"]


class Block(NamedTuple):
    language: str
    marks: list[str]
    text: str


def blocks(page):
    fences = _FENCE.findall(page.read_text(encoding="utf-8"))
    return [Block(info.partition(" ")[0], info.split()[1:], text) for info, text in fences]


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))


def commands(block):
    """The words after `faultrelay`, in each line that calls it."""
    return [shlex.split(call[1], comments=True) for call in map(_CALL.match, _lines(block)) if call]


def follow(page, folder):
    """Does all that the page says, in this folder."""
    output = None
    with contextlib.chdir(folder), contextlib.ExitStack() as terminals:
        for block in blocks(page):
            if block.language == "sh":
                output = None
                for line in [] if "not-run" in block.marks else _lines(block):
                    if line.startswith(("mkdir ", "cp ")):
                        subprocess.run(shlex.split(line), check=True)
                    elif call := _CALL.match(line):
                        output = _run(shlex.split(call[1], comments=True), terminals)
            elif block.marks:
                with Path(block.marks[-1]).open("a" if ">>" in block.marks else "w", encoding="utf-8") as file:
                    file.write(f"\n{block.text}" if ">>" in block.marks else block.text)
            elif block.language == "text" and output is not None:
                assert missing_lines(block.text, output) == [], output
            elif block.language == "json" and output is not None:
                assert is_part_of(json.loads(block.text), json.loads(output.splitlines()[0])), output


def missing_lines(shown, output):
    """The shown lines that the output lacks, taken in their order."""
    printed = iter(output.splitlines())
    wanted = [line for line in shown.splitlines() if line.strip() not in ("", "…")]
    return [line for line in wanted if not any(_is_like(line, other) for other in printed)]


def is_part_of(shown, printed):
    if isinstance(shown, dict):
        return all(key in printed and is_part_of(value, printed[key]) for key, value in shown.items())
    if isinstance(shown, list):
        return isinstance(printed, list) and len(shown) == len(printed) and all(map(is_part_of, shown, printed))
    if isinstance(shown, float) and isinstance(printed, float):
        return math.isclose(shown, printed, rel_tol=_FIGURES_WITHIN)
    return shown == printed


def _lines(block):
    return block.text.replace("\\\n", "").splitlines()


def _is_like(shown, printed):
    words, figures = zip(
        *((_NUMBER.sub("#", line).split(), _NUMBER.findall(line)) for line in (shown, printed)), strict=True
    )
    return words[0] == words[1] and is_part_of(*([float(each) for each in line] for line in figures))


def _run(words, terminals):
    if words[0] == "run" or "--serve" in words:
        return _leave_running(words, terminals)
    ran = faultrelay(*words)
    assert ran.status == 0, f"faultrelay {shlex.join(words)}\n{ran.err}"
    return ran.out + ran.err


def _leave_running(words, terminals):
    """In a terminal of its own, until the page ends. The reader goes on once a unit has logged its first answer."""
    log = Path(f"{words[0]}.log")
    with log.open("w") as file:
        process = subprocess.Popen(
            [*_COMMAND, *words], stdout=file, stderr=file, env=os.environ | {"PYTHONPATH": str(ROOT)}
        )
    terminals.callback(process.wait, 60)
    terminals.callback(process.terminate)
    sign = "Event 1, revision" if words[0] == "run" else "\n"
    wait_until(lambda: sign in log.read_text() or process.poll() is not None, COLD_START_S)
    assert process.poll() is None, log.read_text()
    return log.read_text()

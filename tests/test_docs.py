"""The manual's links lead somewhere, its examples work, and it names all that a user can write or read."""

import argparse
import importlib
import keyword
import re
import shlex
import shutil
import subprocess
import tomllib

import msgspec.inspect
import pytest

from drivers.scada import point_list
from drivers.wire.topics import Topics
from relay.cli.main import COMMANDS
from relay.formats.settings_file import parse_station
from relay.model.result import Result
from relay.model.settings import Settings
from relay.model.settings.station import WatchTable
from relay.report.table import CSV_COLUMNS
from tests.command_line import faultrelay
from tests.manual import PAGES, ROOT, blocks, commands, follow, is_part_of, missing_lines, prose

DOCS = ROOT / "docs"
# A page needs the files that another has left: by default, those of start.md.
GOES_ON_FROM = {"start.md": None, "events.md": "running.md"}

# What a page's fragment of settings is added to.
NETWORK = 'frequency_hz = 50\nvoltage_kv = 20\nearthing = "solid"\n'
CONDUCTOR = "[conductors.acsr-95]\n" + "".join(
    f"r{sequence}_ohm_km = 0.3\nx{sequence}_ohm_km = 0.4\nc{sequence}_uf_km = 0.01\n" for sequence in "10"
)
SEGMENTS = "".join(
    f'[[segments]]\nto = "Pole {12 * number}"\nconductor = "acsr-95"\nlength_km = 3\nsection = "S{number}"\n'
    for number in range(1, 5)
)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the project."""
    targets = re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in targets]


def named_in(*pages):
    """The words that these pages set as code."""
    spans = [span for page in pages for span in re.findall(r"`([^`]+)`", prose(page))]
    spans += [block.text for page in pages for block in blocks(page) if block.language == "toml"]
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def vocabulary(kind):
    """Every key and every choice of words in a structure."""
    if isinstance(kind, msgspec.inspect.StructType):
        return {word for field in kind.fields for word in {field.encode_name} | vocabulary(field.type)}
    if isinstance(kind, msgspec.inspect.LiteralType):
        return {value for value in kind.values if isinstance(value, str)}
    parts = [getattr(kind, name, None) for name in ("type", "item_type", "value_type")] + [*getattr(kind, "types", ())]
    return {word for part in parts if part is not None for word in vocabulary(part)}


def keys_in(value):
    """Those of tables that go by the user's own names are left out."""
    if isinstance(value, dict):
        parts = [
            part for key, part in value.items() if key not in ("details", "causes", "fault_passed", "far_voltages_v")
        ]
        return set(value).union(*map(keys_in, parts))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def has_commands_to_run(page):
    return any(commands(block) for block in blocks(page) if "not-run" not in block.marks)


def parser_of(command):
    parser = argparse.ArgumentParser(prog=command, allow_abbrev=False)
    importlib.import_module(f"relay.cli.{command}{'_' * keyword.iskeyword(command)}").add_arguments(parser)
    return parser


def flags_of(command):
    return set(re.findall(r"--[\w-]+", parser_of(command).format_usage()))


@pytest.fixture(scope="module")
def folder_after(tmp_path_factory):
    """All the pages share one folder, as they do for a reader, so one that spoils another's files is noticed."""
    folder, done = tmp_path_factory.mktemp("manual"), set()
    for examples in ("examples", "deploy/examples"):
        shutil.copytree(ROOT / examples, folder / examples)

    def followed(page):
        if page not in done:
            if earlier := GOES_ON_FROM.get(page.name, "start.md"):
                followed(DOCS / earlier)
            follow(page, folder)
            done.add(page)
        return folder

    return followed


@each_page
def test_every_link_resolves(page):
    broken = [
        f"{file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_every_page_is_linked_from_another():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def test_every_page_that_the_source_names_exists():
    files = [file for top in ("relay", "drivers", "hal", "deploy", "benchmarks") for file in (ROOT / top).rglob("*.*")]
    texts = [file.read_bytes() for file in files if file.is_file() and "__pycache__" not in file.parts]
    named = {name.decode() for text in texts for name in re.findall(rb"docs/[\w/-]+\.md", text)}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", list(filter(has_commands_to_run, PAGES)), ids=lambda page: page.name)
def test_the_examples_do_what_the_page_shows(page, folder_after):
    folder_after(page)  # which asserts each exit status and each output


@each_page
def test_every_command_is_well_formed_even_if_it_cannot_be_run_here(page):
    for block in blocks(page):
        if block.language == "sh":
            subprocess.run(["bash", "-n"], input=block.text, text=True, check=True)
            for command, *words in commands(block):
                parser_of(command).parse_intermixed_args(words)
        else:
            assert commands(block) == [], "a command belongs in a block that is marked sh"


@each_page
def test_every_fragment_of_settings_is_accepted(page):
    for text in (block.text for block in blocks(page) if block.language == "toml" and not block.marks):
        is_whole = "frequency_hz" in tomllib.loads(text)
        assert parse_station(text if is_whole else NETWORK + CONDUCTOR + SEGMENTS + text, "example").feeders[0].segments


def test_an_output_that_differs_from_the_page_is_noticed():
    printed = "Fault at 5.1 km.\n  Section  R1\n"
    assert missing_lines("Fault at 5.2 km.\n…\n Section R1", printed) == []
    for shown in ("Fault at 7.0 km.", "Fault at 5.1 m.", "Section R2", "Section R1\nFault at 5.1 km."):
        assert missing_lines(shown, printed)
    assert not is_part_of({"patrol": [{"to_km": 5.0}]}, {"patrol": [{"to_km": 7.0}]})


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_and_flag_is_described(command):
    assert command in named_in(DOCS / "commands.md")
    row = re.search(rf"^\| \[`{command}`\]\(([^)#]*)", prose(DOCS / "commands.md"), re.MULTILINE)
    assert flags_of(command) - named_in(DOCS / (row[1] or "commands.md")) == set()


def test_no_page_names_a_flag_that_no_command_has():
    flags = {"--help", "--version"}.union(*map(flags_of, COMMANDS))
    for page in PAGES:
        spans = re.findall(rf"`((?:--|faultrelay |(?:{'|'.join(COMMANDS)}) )[^`]*)`", prose(page))
        assert set(re.findall(r"--[\w-]+", " ".join(spans))) - flags == set(), page.name


@pytest.mark.parametrize("table", [Settings, WatchTable])
def test_every_setting_is_described(table):
    assert vocabulary(msgspec.inspect.type_info(table)) - named_in(*PAGES) == set()


def test_every_key_of_a_result_is_described():
    assert vocabulary(msgspec.inspect.type_info(Result)) - named_in(DOCS / "results.md", DOCS / "methods.md") == set()


@pytest.mark.parametrize(
    "line",
    [
        "inspect trip.cfg",
        "check --settings mill.toml trip.cfg",
        "import examples/mill-road.csv --voltage-kv 20 --frequency-hz 50",
        "import examples/mill-road.csv --voltage-kv 20 --frequency-hz 50 --head 'Station Yard' --out other.toml",
        "simulate --settings mill.toml --out other.cfg",
        "learn confirmed.csv --settings mill.toml --out other.json",
        "events --data events",
        "events --data events --summary",
    ],
)
def test_every_key_that_a_command_prints_is_described(line, folder_after, monkeypatch):
    folder_after(DOCS / "learning.md")
    monkeypatch.chdir(folder_after(DOCS / "events.md"))
    keys = keys_in(faultrelay(*shlex.split(line), "--json").objects)
    assert keys
    assert keys - named_in(*PAGES) == set()


def test_the_columns_are_listed_in_their_order():
    listed = re.search(r"in\s+this\s+order:(.*?)\.\s", prose(DOCS / "results.md"), re.DOTALL)
    assert tuple(re.findall(r"`(\w+)`", listed[1])) == CSV_COLUMNS


def test_the_point_list_has_exactly_the_addresses_that_are_sent():
    cells = re.findall(r"^\| (\d[\d, to]*) \|", prose(DOCS / "control-room.md"), re.MULTILINE)
    spans = [re.findall(r"\d+", span) for cell in cells for span in cell.split(",")]
    listed = {address for span in spans for address in range(int(span[0]), int(span[-1]) + 1)}
    named = {value for name, value in vars(point_list).items() if name.isupper() and type(value) is int}
    assert listed == (named - {point_list.INVALID}) | set(point_list.KINDS.values())


def test_every_topic_is_described():
    topics, text = Topics("PREFIX", "UNIT"), prose(DOCS / "control-room.md")
    names = [getattr(topics, name) for name, member in vars(Topics).items() if isinstance(member, property)]
    assert [name for name in names if f"`{name.replace('+', 'NAME')}`" not in text] == []


def test_every_file_that_the_map_of_the_code_names_exists():
    tops = ("relay", "drivers", "hal", "tests", "benchmarks", "deploy", "docs")
    paths = [path for top in tops for path in (ROOT / top, *(ROOT / top).rglob("*"))]
    named = re.findall(r"`([\w/]+(?:\.py|/))`", prose(DOCS / "code-map.md"))
    assert named
    assert [name for name in named if not any(path.match(name) for path in paths)] == []

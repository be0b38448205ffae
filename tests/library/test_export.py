from pathlib import Path

from machines import de_bruijn, hamming, mixed_radix
from machines.export import export
from wfst.formats.machine_files import load

FOLDER = Path(__file__).parents[2] / "json_machines"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_are_current_and_small(tmp_path):
    export(tmp_path)
    fresh, stored = contents(tmp_path), contents(FOLDER)
    stale = [name for name in fresh | stored if fresh.get(name) != stored.get(name)]
    assert not stale, "run `python -m machines.export`, and delete files that the catalogue lacks"
    assert sum(map(len, stored.values())) < 1_000_000


def test_the_files_compose_as_the_builders_do():
    first, second, third = (
        load(FOLDER / f"{n}.json") for n in ("hamming-7-4", "mixed-radix-2", "de-bruijn-4")
    )
    code = hamming(7, 4) @ mixed_radix(block=2) @ de_bruijn(k=4)
    assert (first @ second @ third).apply("01101000") == code.apply("01101000")

"""Writes the catalogue of ready-made machine files: `python -m machines.export [FOLDER]`."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from machines import (
    convolutional,
    ctc,
    ctc_crf,
    de_bruijn,
    five_to_three,
    flip_flop,
    hamming,
    ids,
    interleaved_parity,
    levenshtein,
    marker,
    marker_repeat,
    mixed_radix,
    mutations,
    naive_radix,
    partial_read,
    scrappie,
    single_edit,
    split_index,
    two_bits,
    watermark,
)
from wfst import Machine, WfstError

_framed = partial(de_bruijn, 4, start="TGTC", end="CTGT")

CATALOGUE: dict[str, tuple[str, Callable[[], Machine]]] = {
    "hamming-3-1": ("Holmes 2016, Figure 1a", partial(hamming, 3, 1)),
    "hamming-7-4": ("Holmes 2016, Figure 1b", partial(hamming, 7, 4)),
    "naive-radix": ("Holmes 2016, Figure 2", partial(naive_radix, flush="zero")),
    "mixed-radix-2": ("Holmes 2016, Figure 3", partial(mixed_radix, 2)),
    "mixed-radix-4": ("Holmes 2016, Table 1", partial(mixed_radix, 4)),
    "de-bruijn-2-repeats": ("Holmes 2016, Figure 4a", partial(de_bruijn, 2, repeats=True)),
    "de-bruijn-2-repeats-start": ("Holmes 2016, Figure 4b", partial(de_bruijn, 2, repeats=True, start="TT")),
    "de-bruijn-2-repeats-framed": (
        "Holmes 2016, Figure 4c",
        partial(de_bruijn, 2, repeats=True, start="TT", end="TT"),
    ),
    "de-bruijn-2": ("Holmes 2016, Figure 4d", partial(de_bruijn, 2)),
    "de-bruijn-2-start": ("Holmes 2016, Figure 4e", partial(de_bruijn, 2, start="TG")),
    "de-bruijn-2-framed": ("Holmes 2016, Figure 4f", partial(de_bruijn, 2, start="TG", end="TG")),
    "de-bruijn-4": ("Holmes 2016, Table 2", partial(de_bruijn, 4)),
    "de-bruijn-4-framed": ("Holmes 2016, Table 2", _framed),
    "de-bruijn-4-delayed": ("Holmes 2016, section 3.2.1", partial(_framed, delay=True)),
    "de-bruijn-4-controls": ("Holmes 2016, DNASTORE(4)", partial(_framed, controls=("ACTA", "ACGC"))),
    "de-bruijn-6": ("Holmes 2016, Table 2", partial(de_bruijn, 6)),
    "marker-16": ("Holmes 2016, section 3.5", partial(marker, 16)),
    "watermark-64": ("Holmes 2016, WATMARK(64)", partial(watermark, 64, marker=True)),
    "mutations": ("Holmes 2016, section 3.4, tandem duplications only", partial(mutations, tandem=0.01)),
    "partial-read": ("Holmes 2016, section 3.4", partial_read),
    "ids": ("Davey and MacKay 2001", ids),
    "two-bits": ("the plain code", two_bits),
    "marker-repeat-10": ("Srinivasavaradhan et al. 2021", partial(marker_repeat, 10)),
    "split-index-accurate": ("Welter et al. 2024, accurate basecalls", split_index),
    "split-index-fast": (
        "Welter et al. 2024, fast basecalls",
        partial(split_index, 110, index="searched", markers=10),
    ),
    "levenshtein-16": ("Ding et al. 2024, one bit plane of scheme 1", partial(levenshtein, 16)),
    "single-edit-8": ("Ding et al. 2024, scheme 1", partial(single_edit, 8)),
    "interleaved-parity": ("Ding et al. 2024, scheme 2", interleaved_parity),
    "five-to-three": ("Chandak 2018, section 3.1.1", five_to_three),
    "convolutional-6": ("Chandak et al. 2020, Figure 1", partial(convolutional, 6)),
    "flip-flop": ("Flappie, Guppy and Taiyaki", flip_flop),
    "scrappie": ("Scrappie's CRF", scrappie),
    "ctc": ("Bonito's CTC", ctc),
    "ctc-crf-2": ("Bonito's CTC-CRF", partial(ctc_crf, 2)),
}
"""By file name: where the machine comes from, and how to build it."""

_INDEX_HEAD = """\
# Machine files

`python -m machines.export` writes this folder from the catalogue in `machines/export.py`.

| file | reads | writes | states | arcs | from |
| --- | --- | --- | --- | --- | --- |
"""


def export(folder: Path) -> None:
    """Write every machine of the catalogue, and a README.md that lists them."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, (origin, builder) in CATALOGUE.items():
        machine = builder()
        machine.save(folder / f"{name}.json")
        sizes = f"{machine.state_count:,} | {machine.arc_count:,}"
        rows.append(
            f"| `{name}.json` | {machine.inputs.name} | {machine.outputs.name} | {sizes} | {origin} |\n"
        )
    (folder / "README.md").write_text(_INDEX_HEAD + "".join(rows), encoding="utf-8", newline="\n")


def main() -> None:
    parser = argparse.ArgumentParser("python -m machines.export", description="Write the machine files.")
    parser.add_argument("folder", nargs="?", type=Path, default="json_machines", help="default: %(default)s")
    try:
        export(parser.parse_args().folder)
    except (OSError, WfstError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()

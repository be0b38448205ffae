"""The account of a decode as one HTML page, for someone who asks: did my file come back, and if not, why?"""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from importlib.metadata import version
from itertools import accumulate
from typing import TYPE_CHECKING

from wfst.viz.bars import Bar, bar_chart, share_bar
from wfst.viz.binning import bins
from wfst.viz.palette import BLUE, ERROR_COLOURS, GREEN, GREY, ORANGE, PALE, SKY, VERMILION
from wfst.viz.wording import counted, printable

if TYPE_CHECKING:
    from wfst.reads.error_counts import ErrorProfile
    from wfst.storage.verdict import Verdict

_THIN_MARGIN = 0.1
_MOST_INPUTS = 12
_OPTION = re.compile(r"(?<= )--[a-z-]+")
_MOST_BARS, _MOST_COVERAGE_BARS, _MOST_LOST_SPANS = 250, 50, 20
_SHOWN_CLUSTERS = 0.995
"""The coverage chart leaves out the largest clusters beyond this share: one giant would flatten the rest."""
_LOST_BAR = 0.05
"""A lost piece has no margin, and must show all the same."""

_STYLE = f"""
body {{ margin: 0 auto; max-width: 46rem; padding: 1rem 1rem 3rem; color: #1f2933; background: #fff;
  font: 16px/1.5 system-ui, Helvetica, Arial, sans-serif; overflow-wrap: anywhere;
  print-color-adjust: exact }}
h1 {{ margin: 0; font-size: 1.6rem; line-height: 1.25 }}
h2 {{ margin: 2rem 0 .5rem; font-size: 1.15rem }}
p, ul {{ margin: .5rem 0 }}
ul {{ padding-left: 1.2rem }}
section {{ break-inside: avoid }}
header {{ padding: 1rem; border-left: 6px solid {GREEN}; background: #e9f7f2 }}
header.failed {{ border-color: {VERMILION}; background: #fdf0e7 }}
code, pre {{ font-size: .875rem; white-space: pre-wrap }}
code {{ white-space: nowrap }}
table {{ width: 100%; margin: .5rem 0; border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .3rem 0; border-bottom: 1px solid {PALE}; font-weight: normal; text-align: left }}
td {{ width: 1%; padding-left: 1rem; text-align: right; white-space: nowrap }}
i {{ display: inline-block; width: .75em; height: .75em; margin-right: .5em }}
svg {{ display: block; overflow: visible; font-size: 12px; fill: {GREY}; stroke-width: .6 }}
figure {{ margin: .5rem .75rem .5rem 3rem }}
figcaption, .aside {{ color: {GREY}; font-size: .875rem }}
figcaption {{ text-align: center }}
"""


def report_page(
    verdict: Verdict, *, title: str, notes: Sequence[str] = (), inputs: Sequence[str] = ()
) -> str:
    """A page with no scripts and no outside resources. `title` names the run, and `inputs` the files that it
    read; `notes` close the page.
    """
    sections = {
        "Where the reads went": _reads(verdict),
        "Coverage": _coverage(verdict),
        "Errors in the reads": _errors(verdict),
        "Margin": _margin(verdict),
        "This decode": _provenance(verdict, inputs),
    }
    if notes:
        sections["Notes"] = "".join(f"<pre>{_text(note)}</pre>" for note in notes)
    lines = [
        "<!DOCTYPE html>",
        '<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{'Recovered' if verdict.sha256 else 'Not recovered'}: {_text(title)}</title>",
        f"<style>{_STYLE}</style></head><body>",
        f'<p class="aside">wfst decode · {_text(title)}</p>',
        _success(verdict) if verdict.sha256 else _failure(verdict),
        *(f"<section><h2>{heading}</h2>\n{body}</section>" for heading, body in sections.items()),
        "</body></html>\n",
    ]
    return "\n".join(lines)


def _provenance(verdict: Verdict, inputs: Sequence[str]) -> str:
    more = [f"and {len(inputs) - _MOST_INPUTS:,} more"] * (len(inputs) > _MOST_INPUTS)
    lines = [f"Input: {', '.join([*inputs[:_MOST_INPUTS], *more])}"] * bool(inputs)
    lines += [f"Found: {line}" for line in verdict.found]
    lines.append(f"Primers: {verdict.primers.replace(',', ', ') if verdict.primers else 'none'}")
    lines.append(f"wfst {version('wfst-dna')}, {datetime.now().astimezone():%Y-%m-%d %H:%M %Z}")
    return f"<ul>{''.join(f'<li>{_text(line)}</li>' for line in lines)}</ul>"


def _success(verdict: Verdict) -> str:
    what = "It" if verdict.size is None else f"It has {counted(verdict.size, 'byte')} and"
    body = f"<p>{what} matches the SHA-256 checksum of the file that was stored:</p>"
    body += f"<pre>{_text(verdict.sha256 or '')}</pre>"
    if verdict.margin is not None and verdict.margin < _THIN_MARGIN and not _spare_reads(verdict):
        body += "<p>The copy is exact, but there was little to spare. Sequence more next time.</p>"
    return f"<header><h1>The file was recovered</h1>{body}</header>"


def _failure(verdict: Verdict) -> str:
    cause = verdict.cause or "no cause was recorded"
    if cause.partition(" ")[0].isalpha():  # a file's name keeps its case
        cause = cause[0].upper() + cause[1:]
    sentence = _OPTION.sub(r"<code>\g<0></code>", _text(cause if cause[-1] in ".?" else f"{cause}."))
    body = f"<p><b>{sentence}</b></p>"
    if checks := _checks(verdict):
        body += f"<ul>{''.join(f'<li>{check}</li>' for check in checks)}</ul>"
    return f'<header class="failed"><h1>The file was not recovered</h1>{body}</header>'


def _checks(verdict: Verdict) -> list[str]:
    """What else to do after a failure, beyond what its cause says."""
    checks = []
    if verdict.more_sequencing:
        checks.append("Keep these reads: <code>wfst decode</code> takes the files of several runs together.")
    elif verdict.reads and verdict.diagnosis:
        checks.append("Sequencing the same library again in the same way will not help.")
    if 0 < len(verdict.lost_pieces) < len(verdict.margins):
        checks.append(
            "Part of the file did decode. Run again with <code>--salvage</code> to write that part."
        )
    return checks


def _reads(verdict: Verdict) -> str:
    total = f"<p>The input holds {counted(verdict.reads, 'read')}.</p>"
    if verdict.reads_matched is None or not verdict.reads:
        return total
    spare = _spare_reads(verdict)
    fates = [("Used", verdict.reads_matched - spare, BLUE)]
    if spare:
        fates.append(("Not needed" if verdict.sha256 else "Not used", spare, SKY))
    fates.append(
        (
            "Not recognised as a strand of the pool, or a part of one",
            verdict.reads - verdict.reads_matched,
            PALE,
        )
    )
    return total + _shares(fates, name="Where the reads went")


def _spare_reads(verdict: Verdict) -> int:
    if verdict.reads_matched is None or verdict.reads_used is None:
        return 0
    return verdict.reads_matched - verdict.reads_used


def _coverage(verdict: Verdict) -> str:
    if not verdict.strands:
        body = _aside("The pool was not found, so the number of its strands is not known.")
    else:
        found, missing = verdict.strands_found, max(verdict.strands - verdict.strands_found, 0)
        body = f"<p>The pool has {counted(verdict.strands, 'strand')}. A file can come back without some.</p>"
        body += _shares([("Found", found, BLUE), ("Not found", missing, PALE)], name="Strands found")
    if not verdict.coverage or not any(verdict.coverage[1:]):
        return body + _aside("No reads were grouped into clusters.")
    return body + _cluster_sizes(verdict.coverage)


def _cluster_sizes(coverage: Sequence[int]) -> str:
    clusters, reads = sum(coverage), sum(size * count for size, count in enumerate(coverage))
    largest = next(
        size for size, held in enumerate(accumulate(coverage)) if held >= _SHOWN_CLUSTERS * clusters
    )
    bars = []
    for span in bins(range(1, max(largest, 10) + 1), _MOST_COVERAGE_BARS):
        count = sum(coverage[span.start : span.stop])
        bars.append(Bar(span, count, BLUE, f"{counted(count, 'cluster')} of {_spell_span(span)}"))
    caption = "reads in a cluster"
    if beyond := sum(coverage[bars[-1].span.stop :]):
        caption += f" (not shown: {counted(beyond, 'larger cluster')}, of up to {len(coverage) - 1:,} reads)"
    chart = bar_chart(bars, name="Clusters by their number of reads", spell=_spell_count, top=4)
    return (
        f"<p>Reads that seem to be of one strand form a cluster: {counted(clusters, 'cluster')}, with "
        f"{reads / clusters:,.1f} reads on average.</p>{_aside('clusters')}{_figure(chart, caption)}"
    )


def _errors(verdict: Verdict) -> str:
    if (errors := verdict.errors) is None:
        return _aside("Not measured in this run.")
    rates = errors.rates
    body = f"<p>The reads have {100 * rates.total:.2f} errors per 100 bases.</p>"
    kinds = zip(ERROR_COLOURS.items(), (rates.sub, rates.ins, rates.delete), strict=True)
    body += _table((f"{kind.capitalize()}s", colour, [f"{rate:.2%}"]) for (kind, colour), rate in kinds)
    return body + _errors_by_position(errors) if errors.reads and errors.sub else body


def _errors_by_position(errors: ErrorProfile) -> str:
    """A chart for each kind, all on one scale."""
    kinds = zip(ERROR_COLOURS.items(), (errors.sub, errors.ins, errors.delete), strict=True)
    panels = {kind: _error_bars(counts, errors.reads, colour) for (kind, colour), counts in kinds}
    top = max(0.001, *(bar.height for bars in panels.values() for bar in bars))
    body = f"<p>By position, as a share of {counted(errors.reads, 'sampled read')}:</p>"
    for (kind, bars), caption in zip(panels.items(), ("", "", "position in the strand (nt)"), strict=True):
        chart = bar_chart(bars, name=f"{kind}s by position", spell=_spell_share, top=top, height=70)
        body += _aside(f"{kind}s") + _figure(chart, caption)
    return body


def _error_bars(counts: Sequence[int], reads: int, colour: str) -> list[Bar]:
    bars = []
    for span in bins(range(1, len(counts) + 1), _MOST_BARS):
        share = sum(counts[position - 1] for position in span) / (len(span) * reads)
        bars.append(Bar(span, share, colour, f"{share:.2%} at {_spell_span(span)}"))
    return bars


def _margin(verdict: Verdict) -> str:
    if verdict.margin is None:
        return _aside("Decoding did not reach the error-correcting code.")
    pieces, lost = len(verdict.margins), sorted(verdict.lost_pieces)
    whose = "The margin" if pieces == 1 else "The worst piece's margin"
    if lost:
        body = "There is <b>no margin</b>: there was more damage than could be repaired."
    else:
        body = f"{whose} is <b>{max(verdict.margin, 0):.0%}</b>."
    meaning = "The margin is the share of the redundancy that errors and missing strands left unspent: 100% "
    meaning += "with perfect reads, and 0% where even an ideal decoder fails."
    if verdict.sha256 and _spare_reads(verdict):
        meaning += " It counts only the reads that were used."
    if pieces == 1:
        spare = min(max(verdict.margin, 0), 1)
        parts = [(spare, _piece_colour(spare)), (1 - spare, VERMILION if lost else PALE)]
        return f"<p>{body}</p>{share_bar(parts, name='Redundancy left unspent')}{_aside(meaning)}"
    decoded = f"The file is stored in {pieces:,} pieces, of which {pieces - len(lost):,} decoded."
    if 0 < len(lost) < pieces:
        decoded += f" Lost (the first piece is number 0): {_spell_numbers(lost)}."
    return f"<p>{decoded}</p><p>{body}</p>{_piece_margins(verdict)}{_aside(meaning)}"


def _piece_margins(verdict: Verdict) -> str:
    bars, lost = [], set(verdict.lost_pieces)
    for span in bins(range(len(verdict.margins)), _MOST_BARS):
        worst = min(verdict.margins[span.start : span.stop])
        hint = f"piece {_spell_span(span)}: {max(worst, 0):.0%}"
        if lost.isdisjoint(span):
            bars.append(Bar(span, min(max(worst, 0), 1), _piece_colour(worst), hint))
        else:
            bars.append(Bar(span, _LOST_BAR, VERMILION, f"piece {_spell_span(span)}: lost"))
    caption = "piece" if len(bars[0].span) == 1 else f"piece (each bar is the worst of {len(bars[0].span):,})"
    if any(bar.colour == ORANGE for bar in bars):
        caption += f"; yellow is under {_THIN_MARGIN:.0%}"
    if lost:
        caption += "; red is lost"
    return _figure(bar_chart(bars, name="The margin of each piece", spell=_spell_share, top=0.2), caption)


def _piece_colour(margin: float) -> str:
    return ORANGE if margin < _THIN_MARGIN else GREEN


def _shares(parts: Sequence[tuple[str, int, str]], *, name: str) -> str:
    """Named counts with their colours, as a bar and as a table."""
    total = sum(count for _, count, _ in parts)
    bar = share_bar([(count / total, colour) for _, count, colour in parts], name=name)
    return bar + _table(
        (what, colour, [f"{count:,}", f"{count / total:.1%}"]) for what, count, colour in parts
    )


def _table(rows: Iterable[tuple[str, str, list[str]]]) -> str:
    lines = (
        f'<tr><th><i style="background:{colour}"></i>{what}</th><td>{"</td><td>".join(cells)}</td></tr>'
        for what, colour, cells in rows
    )
    return f"<table>{''.join(lines)}</table>"


def _figure(chart: str, caption: str) -> str:
    return f"<figure>{chart}<figcaption>{caption}</figcaption></figure>"


def _aside(words: str) -> str:
    return f'<p class="aside">{words}</p>'


def _text(words: str) -> str:
    return html.escape(printable(words, keep="\t\n"))


def _spell_count(count: float) -> str:
    return f"{count / 1e6:g}M" if count >= 1e6 else f"{count / 1e3:g}k" if count >= 1e4 else f"{count:,.0f}"


def _spell_share(share: float) -> str:
    return f"{100 * share:g}%"


def _spell_span(span: range) -> str:
    return f"{span[0]:,}" if len(span) == 1 else f"{span[0]:,} to {span[-1]:,}"


def _spell_numbers(numbers: Sequence[int]) -> str:
    """Sorted numbers, with neighbours joined.

    >>> _spell_numbers([1, 4, 5, 6])
    '1, 4 to 6'
    """
    joined: list[range] = []
    for number in numbers:
        first = joined.pop().start if joined and joined[-1].stop == number else number
        joined.append(range(first, number + 1))
    more = sum(map(len, joined[_MOST_LOST_SPANS:]))
    return ", ".join(map(_spell_span, joined[:_MOST_LOST_SPANS])) + (f" and {more:,} more" if more else "")

"""Printouts, whose columns only spaces separate."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wayside_aggregator.files.sources import MAX_PREAMBLE_ROWS
from wayside_aggregator.files.tables.grid import Grid, check_size, find_header
from wayside_aggregator.files.tables.headers import Matcher
from wayside_aggregator.files.tables.table import LINE, Problem
from wayside_shared.errors import InputError

_PHRASE = r"\S+(?: \S+)*"
_WORD = r"\S+(?: [(\[][^()\[\]]*[)\]])?"
"""Cells that two spaces separate, or else one. A unit in brackets stays with its header."""
_NO_ROW = r"(?i)^[\s=_+-]*$|^\s*#|^\s*page [0-9]+( of [0-9]+)?\s*$|^\([0-9]+ rows?( affected)?\)$"
_WIDEST = 2000
_LINES_SAMPLED = 2000


def find_aligned_header(head: str, matcher: Matcher) -> tuple[int, int]:
    """How many of our columns a printout's header names, and its line."""
    lines = [line[:_WIDEST] for line in head.split("\n", MAX_PREAMBLE_ROWS + 1)]
    found = (
        find_header([re.findall(c, line) for line in lines], matcher) for c in (_PHRASE, _WORD)
    )
    place, score = max(found, key=lambda each: each[1])
    return score, place + 1


def read_aligned(name: str, text: bytes, header_line: int, matcher: Matcher) -> Grid:
    """A cell is known by where it stands, so that an empty one shifts none of the others."""
    rows = pl.read_lines(b"\n" + text, name="text").with_row_index(LINE)
    rows = rows.with_columns(pl.col(LINE).cast(pl.Int64), pl.col("text").str.replace("\f", ""))
    header = rows["text"][header_line].rstrip()[:_WIDEST]
    titles = rows["text"].head(header_line).implode()  # Each page may repeat them.
    body = rows.slice(header_line + 1).filter(
        ~pl.col("text").str.contains(_NO_ROW) & ~pl.col("text").is_in(titles)
    )
    texts = body["text"]
    for cell in (_WORD,) if "  " not in header.strip() else (_PHRASE, _WORD):
        names = re.findall(cell, header)
        check_size(name, rows.height, len(names))
        whole = cell == _WORD or not any(_is_several(each, matcher) for each in names)
        if whole and (texts.str.count_matches(cell) == len(names)).all():
            split = texts.str.extract_all(cell)
            cells = pl.DataFrame({str(place): split.list.get(place) for place in range(len(names))})
            return Grid(names, cells, body[LINE], " ")
        if whole:
            break

    sample = texts.head(_LINES_SAMPLED).str.pad_end(len(header))
    filled = np.sum([[sign != " " for sign in line[: len(header)]] for line in sample], axis=0)
    spans = list(_header_spans(header, filled, matcher))
    cuts = [_cut(name, header, *pair, filled) for pair in pairwise(spans)]
    cells = pl.DataFrame(
        {
            str(place): texts.str.slice(start, end and end - start)
            for place, (start, end) in enumerate(zip([0, *cuts], [*cuts, None], strict=True))
        }
    )
    astride = (pl.col("text").str.slice(cut, 1).str.contains(r"\S") for cut in cuts)
    cause = "its cells do not line up under the headers"
    lines = body.filter(pl.any_horizontal(False, *astride))[LINE]
    problems = [Problem(line, None, cause) for line in lines]
    return Grid([header[span] for span in spans], cells, body[LINE], " ", problems)


def _is_several(phrase: str, matcher: Matcher) -> bool:
    """Whether words that one space separates may be the headers of several columns."""
    return not matcher.score([phrase]) and matcher.score(re.findall(_WORD, phrase)) > 0


def _header_spans(header: str, filled: NDArray[np.intp], matcher: Matcher) -> Iterator[slice]:
    """`filled` counts the rows with a sign at each place. One space parts two headers only where
    it runs down the page, with cells on both sides."""
    for phrase in re.finditer(_PHRASE, header):
        start = phrase.start()
        words = re.compile(_WORD).finditer(header, *phrase.span())
        for left, right in pairwise(words) if _is_several(phrase[0], matcher) else ():
            under_both = filled[start : left.end()].any() and filled[slice(*right.span())].any()
            if under_both and not filled[left.end()]:
                yield slice(start, left.end())
                start = right.start()
        yield slice(start, phrase.end())


def _cut(name: str, header: str, left: slice, right: slice, filled: NDArray[np.intp]) -> int:
    """A place between two headers, in the widest gap that runs down the page."""
    between = filled[left.stop : right.start]
    if between.min() > max(1, filled.max() // 10):
        raise InputError(
            f"{name}: only spaces separate the columns, and those under {header[left]!r} and "
            f"{header[right]!r} do not line up; save it with commas or tabs between them"
        )
    gaps = re.finditer("1+", "".join(str(int(count == between.min())) for count in between))
    # Among equals, the one that a header touches: the others are spaces within a name.
    gap = max(gaps, key=lambda gap: (len(gap[0]), gap.start() == 0, gap.start()))
    return int(left.stop + gap.start())

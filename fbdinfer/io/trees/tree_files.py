"""A file of one tree or of very many. It is read once, in pieces, and only a sample is parsed."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from fbdinfer.core import limits
from fbdinfer.core.findings import Source, listed
from fbdinfer.core.names import Renaming
from fbdinfer.io.text import files
from fbdinfer.io.trees import newick

_STATEMENT = re.compile(rb"(?:[^;\[']++|\[[^\]]*+\]|(?<![\w.])'[^'\r\n]{,1000}+'|')*+;")
_COMMENT = re.compile(rb"\[[^\]]*+\]")
_TREE = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s++|\[[^\]]*+\]|#(?!nexus)[^\r\n]*+|\d++)*+(?:u?tree\s|\()", re.I
)
_TIP = re.compile(rb"[(,]\s*+([^(),:;]++)")
_OF_MCMC = re.compile(rb"(?i)\btree\s[\s*]*(?:state_|gen\.|rep\.)\d")  # BEAST's and MrBayes's
_REVBAYES = b"Iteration\t"
_REVBAYES_COLUMNS = re.compile(rb"\A([\r\n]*)(?:Iteration\t[^\r\n]*+(\s+))?[^(\[]*+")
_SPARE = 8  # times the sample is held while the file's length is unknown
_MOST_SPELLINGS = 20  # of the list of tips, that are parsed to see whether they differ


class Thinned(NamedTuple):
    """A file with only the line ends of most of its trees. Trees are counted from 0."""

    content: bytes
    kept: list[int]  # the sample, the first, and those whose tips may differ
    sample: list[int]
    total: int
    burn_in: int


@dataclass
class TreeFile:
    first: newick.WrittenTree
    sample: list[newick.WrittenTree] = field(default_factory=list)  # if there are several
    total: int = 1
    burn_in: int = 0


def evenly_spaced(total: int, wanted: int) -> list[int]:
    count = min(total, wanted)
    return [(2 * step + 1) * total // (2 * count) for step in range(count)]


def _statements(chunks: Iterable[bytes], source: Source) -> Iterator[bytes]:
    rest, size = b"", 0
    for chunk in chunks:
        rest, start, size = rest + chunk, 0, size + len(chunk)
        while found := _STATEMENT.match(rest, start):
            yield found[0]
            start = found.end()
        rest = rest[start:]
        files.check_size(len(rest), limits.FILE_BYTES, source)
        files.check_size(size, limits.TREE_SET_BYTES, source)
    yield rest


def _line_ends(statement: bytes) -> bytes:
    return b"\n" * (statement.count(b"\n") or statement.count(b"\r"))


def thinned(chunks: Iterable[bytes], wanted: int, source: Source) -> Thinned:
    """Of an MCMC's trees, the sample follows the first quarter."""
    pieces, places, spellings = list[bytes](), list[int](), dict[frozenset[bytes], int]()
    held, stride, is_mcmc, other_bytes = list[int](), 1, False, 0

    def let_go(trees: Iterable[int]) -> None:
        for tree in set(trees).difference(spellings.values()):
            pieces[places[tree]] = _line_ends(pieces[places[tree]])

    statements = _statements(chunks, source)
    is_revbayes = (first := next(statements)).startswith(_REVBAYES)
    for written in chain([first], statements):
        pieces.append(_REVBAYES_COLUMNS.sub(rb"\1\2", written) if is_revbayes else written)
        if not _TREE.match(statement := pieces[-1]):
            other_bytes += len(statement) + 100  # so that very many short ones count too
            files.check_size(other_bytes, limits.FILE_BYTES, source)
            continue
        tree = len(places)
        places.append(len(pieces) - 1)
        is_mcmc = is_mcmc if tree else is_revbayes or bool(_OF_MCMC.search(statement))
        if len(spellings) < _MOST_SPELLINGS:
            spellings.setdefault(frozenset(_TIP.findall(_COMMENT.sub(b"", statement))), tree)
        if tree % stride:
            let_go([tree])
            continue
        held.append(tree)
        if len(held) > _SPARE * wanted:
            let_go(held[1::2])
            held, stride = held[::2], 2 * stride
    burn_in = len(places) // 4 * is_mcmc
    later = [tree for tree in held if tree >= burn_in]
    sample = [later[step] for step in evenly_spaced(len(later), wanted)]
    let_go(set(held).difference(sample))
    kept = sorted({*sample, *spellings.values()})
    return Thinned(b"".join(pieces), kept, sample, len(places), burn_in)


def read_trees(given: object, wanted: int, source: Source, rename: Renaming) -> TreeFile:
    """Of a thinned file, or of DendroPy's tree or list of trees."""
    if isinstance(given, Thinned):
        text = files.decode(given.content, source)
        if given.total < 2:  # it may have been in an encoding that hid its trees
            given = thinned([text.encode()], wanted, source)
            text = given.content.decode()
        trees = list(newick.parse_trees(text, source))
    else:
        listing = list(given) if type(given).__name__ == "TreeList" else [given]  # type: ignore[call-overload]
        sample = evenly_spaced(len(listing), wanted)
        given = Thinned(b"", list(range(len(listing))), sample, len(listing), 0)
        trees = list(map(newick.from_dendropy, listing))
    if not trees:
        source.fail("there is no tree in this file. Give a Newick file, or NEXUS with a tree.")
    for tree in trees:
        newick.check_names(tree, source, rename)
    if len(trees) == 1 and (given.total < 2 or len(given.kept) > 1):  # PAML's header may say "1"
        return TreeFile(trees[0])
    if len(trees) != len(given.kept):
        source.fail("this mixes trees with other text. Give a file of nothing but trees.")
    by_number = dict(zip(given.kept, trees, strict=True))
    _check_same_tips(by_number, source)
    return TreeFile(trees[0], [by_number[k] for k in given.sample], given.total, given.burn_in)


def _check_same_tips(trees: dict[int, newick.WrittenTree], source: Source) -> None:
    def taxa(tree: newick.WrittenTree) -> set[str]:
        """With RevBayes's sampled ancestors, which are nodes with one child."""
        return {node.name for node in tree.root.preorder() if len(node.children) < 2} - {""}

    first = taxa(trees[0])
    for number, tree in trees.items():
        if (own := taxa(tree)) != first:
            differences = {"lacks": first - own, "has": own - first}
            how = [f"{verb} {listed(sorted(x), 3)}" for verb, x in differences.items() if x]
            source.fail(
                f"tree {number + 1:,} does not have the tips of the first: it {' and '.join(how)}. "
                "All the trees of a set need the same tips.",
                tree.root.line,
            )

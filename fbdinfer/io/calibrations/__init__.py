"""Node calibrations, from our table and from other programs' files.

| module                  | its job                                              |
|-------------------------|------------------------------------------------------|
| `formats`               | which kind of file `--calibrations` is               |
| `table`, `in_tree`      | our table; MCMCTree's labels on a tree               |
| `treepl`, `lsd`         | treePL's configuration; LSD2's and IQ-TREE's dates   |
| `rows`                  | what each of those returns                           |
| `conflicts`             | calibrations against each other, and against fossils |

DPPDiv's file can hold fossils too, and is read by `io/dppdiv.py`.
"""

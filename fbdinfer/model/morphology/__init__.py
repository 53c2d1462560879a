"""Fossils that are placed by their characters. Only a run with `--morphology` imports this.

The sampled tree holds the living tips and the scored fossils. The other fossils stay summed over
the lineages that they could join, among which are that tree's side branches.

| module                     | its job                                                          |
|----------------------------|------------------------------------------------------------------|
| `sampled_tree`             | that tree's topology and ages                                    |
| `ghosts`                   | its side branches, as the process and the other fossils see them |
| `layout`, `likelihood`     | the characters in vectors, and their probability under Mk        |
| `clock`, `component`       | the branches' lengths; those with the likelihood, and its moves  |
| `density`, `moves/`        | the process with the sampled tree, and how that tree changes     |
| `start`, `process`         | how it begins, and all of that as the sampler sees it            |
"""

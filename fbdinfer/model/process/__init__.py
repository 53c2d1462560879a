"""The birth-death prior on the node ages, with the fossils that it leaves.

| module                | its job                                                        |
|-----------------------|----------------------------------------------------------------|
| `rates`               | what any model of λ, μ and ψ must answer; Eq. 1's factors      |
| `constant_rates`      | the answers when the rates are constant                        |
| `piecewise_rates`     | the answers when they are constant between given ages          |
| `shifting_rates`      | those rates as a random walk, with its moves                   |
| `diversified_rates`   | the same with a cut, for species that span their clade         |
| `regions`, `fossils`  | where each fossil may join the tree, and where it does         |
| `lineages`            | γ, the number of lineages that a fossil could join             |
| `density`             | the state, and the product of all those factors                |
| `moves/`, `start`     | how the state changes, and how it begins                       |
| `component`           | all of that as the sampler sees it                             |
"""

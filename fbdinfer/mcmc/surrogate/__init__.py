"""The sequences' part in sampling.

One exact likelihood costs as much as a hundred other moves, so moves on branch lengths are weighed
by a cheap stand-in, the surrogate, and the exact likelihood then corrects many of them at once.

| module                            | its job                                              |
|-----------------------------------|------------------------------------------------------|
| `density`, `pairs`                | the surrogate                                        |
| `exact_likelihood`, `fitting`     | the function that it stands in for, and the fit      |
| `substitution_fit`                | the part of the fit for the substitution models      |
| `refinement`                      | the fit's corrections, at the chains' draws          |
| `sequences`                       | all that for each clock, shared by the chains        |
| `term`, `component`               | the same as one chain uses it                        |
| `excursion`, `local_excursions`   | the corrections, for a whole tree and for its parts  |
| `substitution_moves`              | the other moves that need the exact likelihood       |
"""

"""Private: the sampler. It knows the model only as a list of components.

| module                 | its job                                                          |
|------------------------|------------------------------------------------------------------|
| `run`                  | a whole run against the clock: threads, progress, limits, Ctrl-C |
| `stages`, `stopping`   | warm-up, then sampling until the node ages have converged        |
| `assembly`, `schedule` | put the chains together, and their moves in order                |
| `iteration`, `walk`    | the compiled loop                                                |
| `acceptance`           | the sequences' part in the decision on a move                    |
| `surrogate/`           | the cheap stand-in for the likelihood, and its exact correction  |
| `draws`, `checkpoint/` | what is kept                                                     |
"""

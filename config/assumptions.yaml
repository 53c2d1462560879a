# Data that break the default model's assumptions, dated by it and by the model that matches.
# docs/reference/design.md describes the schemes and the methods.
name: assumptions
replicates: 100
batch_size: 25
conditions:
  - { turnover: 0.5, diversification: 0.0106 }
fossil_fractions: [0.1]
sampling: [random, young-fossils, oldest-only, exemplars, exemplars-young, morphology]
methods:
  - fbd-crown: [random, young-fossils, oldest-only, exemplars]
  - fbd-mrca: [random, young-fossils, oldest-only, exemplars]
  - fbd-narrowest: [random, young-fossils]
  - fbd-oldest: [oldest-only]
  - fbd-shifts
  - fbd-shifts-crown
  - fbd-auto: [random, young-fossils]
  - fbd-auto-crown: [young-fossils]
  - fbd-rho: [exemplars]
  - fbd-diversified
  - fbd-diversified-crown: [exemplars]
  - fbd-diversified-auto: [exemplars]
  - fbd-root: [morphology]
  - fbd-morphology

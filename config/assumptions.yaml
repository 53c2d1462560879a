# What happens when fossils and species are not sampled at random, under the default model and under
# the one that matches. docs/configuration.md describes the schemes and the methods.
name: sampling
replicates: 100
conditions:
  - { turnover: 0.5, diversification: 0.0106 }
fossil_fractions: [0.1]
sampling: [random, young-fossils, oldest-only, exemplars, exemplars-young]
methods:
  - fbd-mrca
  - fbd-crown
  - fbd-shifts
  - fbd-auto
  - fbd-rho
  - fbd-rho-crown
  - fbd-diversified
  - fbd-diversified-crown
  - fbd-diversified-auto

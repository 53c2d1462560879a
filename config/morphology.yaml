# Fossils that are known only to be in the root's crown, dated with and without their characters,
# and for comparison under their true nodes.
name: morphology
replicates: 100
conditions:
  - { turnover: 0.5, diversification: 0.0106 }
fossil_fractions: [0.1]
sampling: [morphology]
methods: [fbd-mrca, fbd-root, fbd-morphology]

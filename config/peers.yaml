# fbdinfer beside MCMCTree and MrBayes. docs/evidence/peers.md has their settings and the results.
# `snakemake estimate --configfile config/peers.yaml` says what this will cost.
name: peers
replicates: 100
batch_size: 5
simulate: { tips: 10, sites: 500, omega: 0.1 }
factors:
  rates:
    strict: { clock: strict }
    relaxed: { clock: lognormal, clock_spread: 0.3 }
  listing:
    narrowest clades: {}
    oldest only: { calibration_fossils: true }
root_max_factor: 3 # MCMCTree needs a maximum on the root, so the methods compared all get it
methods:
  default: { root_max_factor: null } # but for this one: fbdinfer with no option at all
  narrowest: { options: { fossil_clades: narrowest } }
  oldest: { options: { fossil_sampling: oldest } }
  mcmctree: { program: mcmctree }
  mrbayes: # at about one effective sample a second
    { program: mrbayes, options: { ess: 100, max_time: 300 }, replicates: 10 }
exclude:
  - { method: narrowest, listing: oldest only }
  - { method: oldest, listing: narrowest clades }
figures:
  - name: peers
    x: listing
    colour: method
    panels: rates
    scores: [coverage, error, interval_score, cpu_seconds]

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
  default: { root_max_factor: null } # fbdinfer with no option at all
  narrowest: { options: { fossil_clades: narrowest } }
  oldest: { options: { fossil_sampling: oldest } }
  narrowest-unbounded: { options: { fossil_clades: narrowest }, root_max_factor: null }
  oldest-unbounded: { options: { fossil_sampling: oldest }, root_max_factor: null }
  mcmctree: { program: mcmctree }
  mrbayes: # at about one effective sample a second
    { program: mrbayes, options: { ess: 100, max_time: 300 }, replicates: 8 }
exclude:
  - { method: [narrowest, narrowest-unbounded], listing: oldest only }
  - { method: [oldest, oldest-unbounded], listing: narrowest clades }
figures:
  - name: peers
    x: listing
    colour: method
    panels: rates
    scores: [coverage, error, interval_score, cpu_seconds]

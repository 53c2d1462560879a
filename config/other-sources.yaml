# Trees that are dated by their extinct tips, or by a known rate.
name: other-sources
replicates: 100
batch_size: 25
simulate: { tips: 25 }
factors:
  data:
    sequenced-tips: { fossil_tips: sequenced }
    scored-tips: { fossil_tips: unsequenced, characters: 50, age_range: 20 }
    extinct-scored: { fossil_tips: unsequenced, extinct: 300, characters: 50, age_range: 20 }
    extinct-ages-alone: { fossil_tips: unsequenced, extinct: 300, age_range: 20 }
    known-rate: { clock_rate: 0.002, clock_rate_spread: 0.2 }
methods:
  default: { options: { max_iterations: 20000 } }
  quick: { options: { max_iterations: 20000, ess: 200 } } # characters beside sequences are slow
  rate-alone: { fossils: false, options: { clock_rate_prior: "lognormal(-6.2146, 0.2)" } }
exclude:
  - { method: rate-alone, data: [sequenced-tips, scored-tips, extinct-scored, extinct-ages-alone] }
  - { method: default, data: [scored-tips, known-rate] }
  - { method: quick, data: [sequenced-tips, extinct-scored, extinct-ages-alone, known-rate] }
figures:
  - { x: data, colour: method }

# The paper's study: 105 treatments × 100 replicates. Any other configuration starts from these
# values and lists only what it changes. config/README.md explains each key.
name: paper
results_dir: results
seed: 1
replicates: 100
batch_size: 50

# Simulation. Each diversification rate gives a mean root age of about 200.
tips: 25
conditions:
  - { turnover: 0.1, diversification: 0.0134 }
  - { turnover: 0.5, diversification: 0.0106 }
  - { turnover: 0.9, diversification: 0.0041 }
psi: 0.1
preservation_variance: 0.005
sites: 1000

# Treatments
sampling: [random, preservation, stratigraphic, deep-nodes, outgroup]
fossil_fractions: [0.05, 0.1, 0.25, 0.5]
reference_fraction: null # the fraction nearest to 0.1
focal_turnover: null # the middle turnover
methods:
  - fbd-heath2013
  - fbd-mrca
  - fbd-crown: [random] # what fbdinfer does by default, under this scheme alone
  - hyperprior
  - fixed-true
  - fixed-scaled

# Each analysis
ess: 200
chains: 2
max_iterations: 200000

# All 105 treatments of config/paper.yaml, on its first few replicates.
name: quick
replicates: 3

# All 90 treatments of config/paper.yaml, on its first few replicates.
name: quick
replicates: 3

# snakemake --profile workflow/profiles/slurm
# The command line overrides any of this; docs/guide/cluster.md has the common cases.
executor: slurm
jobs: 100
local-cores: 2

# Smaller batches than on one machine, to use more nodes. The results are the same.
config:
  - batch_size=5

# Each rule states its own memory and run time, which grow with the attempt.
retries: 2
keep-going: true

# A shared file system may be slow to show one node's files to another.
latency-wait: 60

# sacct, the plugin's default, needs an accounting database, and without one no job is ever seen
# to end. squeue works on every cluster.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10

# Remove the # and fill in, or give --default-resources on the command line.
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

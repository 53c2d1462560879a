# Snakemake reads this file on every call, also beside --profile.

# A killed run goes on with the same command. Snakemake's own lock would outlive it, so the
# workflow holds one that ends with its process (workflow/scripts/invocation.py).
nolock: true
rerun-incomplete: true

# Not software-env: a release with new pins for conda must not redo a study's finished jobs.
rerun-triggers: [mtime, params, input, code]

show-failed-logs: true
scheduler: greedy

# The bears' keys, which join those of config.schema.yaml. docs/reference/design.md explains them.
properties:
  bears_alignment:
    description: a file that takes the place of the sequences from GenBank
    type: [string, "null"]
    minLength: 1
    default: null
  bears_stand_in:
    description: whether bears_alignment holds other data than the paper's accessions
    type: boolean
    default: true
  bears_alignment_note:
    description: a few words on the alignment, for the figures and their captions
    type: [string, "null"]
    maxLength: 300
    default: null
  bears_ess:
    description: the effective sample size that each node age must reach
    type: integer
    minimum: 1
    default: 2000
  bears_max_iterations:
    description: the most iterations of each chain
    type: integer
    minimum: 1
    default: 2000000
  bears_ncbi_url:
    description: the base address of NCBI's E-utilities
    type: string
    pattern: "^https?://[^/?# ]+[^?# ]*$"
    default: https://eutils.ncbi.nlm.nih.gov/entrez/eutils
  bears_ncbi_email:
    description: an address at which NCBI can reach you about your requests
    type: [string, "null"]
    default: null

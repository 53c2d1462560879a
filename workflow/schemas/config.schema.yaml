$schema: https://json-schema.org/draft/2020-12/schema
description: >-
  The study's settings. config/paper.yaml holds the defaults of the paper's design, and bears.schema.yaml adds the bears'
  keys. workflow/scripts/schemes.py and methods.py list the sampling schemes and the methods.
type: object
properties:
  name:
    description: the run's folder, in letters, digits, dots, hyphens and underscores
    type: string
    pattern: ^\w[\w.-]*$
  results_dir:
    description: the folder that holds the runs, as a path without braces
    type: string
    pattern: ^[^{}]+$
  seed:
    description: the source of all random numbers
    type: integer
    minimum: 0
  replicates:
    description: the number of trees for each condition
    type: integer
    minimum: 1
    maximum: 100000
  batch_size:
    description: the number of replicates in one job
    type: integer
    minimum: 1
  tips:
    description: the number of living species in each tree
    type: integer
    minimum: 4
    maximum: 5000
  conditions:
    description: "a list of entries such as {turnover: 0.5, diversification: 0.0106}"
    type: array
    minItems: 1
    items:
      description: "an entry such as {turnover: 0.5, diversification: 0.0106}"
      type: object
      required: [turnover, diversification]
      additionalProperties: false
      properties:
        turnover:
          description: extinction rate ÷ speciation rate
          type: number
          minimum: 0
          maximum: 0.99
        diversification:
          description: speciation rate − extinction rate
          type: number
          exclusiveMinimum: 0
  psi:
    description: fossils per lineage and unit of time
    type: number
    exclusiveMinimum: 0
  preservation_variance:
    description: the variance that the log preservation rate gains in unit time
    type: number
    minimum: 0
  sites:
    description: the length of each alignment
    type: integer
    minimum: 1
  sampling:
    description: a list of sampling schemes
    type: array
    minItems: 1
    uniqueItems: true
    items: { type: string }
  fossil_fractions:
    description: a list of fractions of the complete fossil record
    type: array
    minItems: 1
    uniqueItems: true
    items:
      description: a fraction, such as 0.1 for 10%
      type: number
      exclusiveMinimum: 0
      maximum: 1
  reference_fraction:
    description: the one of fossil_fractions that the calibrations and the taxon samples draw on
    type: [number, "null"]
  focal_turnover:
    description: the turnover at which the stratigraphic and taxon sampling schemes run
    type: [number, "null"]
  recovery_shifts:
    description: a list of the ages at which the chance of finding a fossil changes, youngest first
    type: array
    minItems: 1
    items: { description: an age, type: number, exclusiveMinimum: 0 }
    default: [20, 60]
  recovery_chances:
    description: a list of the chances of finding a fossil in each interval, youngest first
    type: array
    items: { description: "a chance, such as 0.1 for 10%", type: number, minimum: 0, maximum: 1 }
    default: [0.6, 0.1, 0.02]
  clade_species:
    description: the number of living species from which the exemplars are chosen
    type: integer
    minimum: 4
    maximum: 5000
    default: 1000
  old_fossils:
    description: the number of the exemplars' fossils that are older than the cut
    type: integer
    minimum: 1
    default: 8
  young_fossils:
    description: the number of fossils younger than the cut that exemplars-young adds
    type: integer
    minimum: 1
    default: 2
  characters:
    description: the number of discrete characters that the scheme morphology evolves
    type: integer
    minimum: 1
    maximum: 10000
    default: 200
  missing_characters:
    description: the chance that a fossil lacks one of those characters, such as 0.5 for 50%
    type: number
    minimum: 0
    maximum: 1
    default: 0.5
  simulate:
    description: "options of `fbdsim simulate`, such as {turnover: 0.5, omega: 0.1}"
    type: object
  factors:
    description: the factors by name
    type: object
    additionalProperties:
      description: "an option's values, such as [10, 25], or named levels, such as {even: {clock: strict}}"
      type: [array, object]
      minItems: 1
      minProperties: 1
      additionalProperties:
        description: "a level's options, such as {clock: strict}"
        type: [object, "null"]
  exclude:
    description: "a list of entries such as {method: mcmctree, tips: 100}"
    type: array
    items: { type: object, minProperties: 1 }
  figures:
    description: "a list of entries such as {x: tips, colour: method, panels: rates}"
    type: array
    items:
      type: object
      properties:
        x: { type: string }
        colour: { type: [string, "null"] }
        panels: { type: [string, "null"] }
        nodes: { enum: [all, old, root] }
        name: { type: string }
        scores:
          type: array
          minItems: 1
          uniqueItems: true
          items: { enum: [coverage, error, width, interval_score, cpu_seconds] }
  root_max_factor: &root_max_factor
    description: the root's greatest age, as a multiple of the oldest fossil's
    type: [number, "null"]
    exclusiveMinimum: 1
  methods:
    description: a list of the paper's dating methods, or your own by name
    type: [array, object]
    minItems: 1
    minProperties: 1
    uniqueItems: true
    items:
      description: a method's name, or that name with a list of the only schemes for it to run on
      type: [string, object]
      minProperties: 1
      maxProperties: 1
      additionalProperties: { type: array, minItems: 1, items: { type: string } }
    additionalProperties:
      description: "a definition such as {options: {clock: strict}}, or {} for fbdinfer's defaults"
      type: [object, "null"]
    $defs:
      definition:
        properties:
          options: { description: "options such as {clock: strict}", type: object }
          program: { type: string }
          command: { description: a command line, type: string, pattern: \S }
          preset: { description: the name of one of the paper's methods, type: string }
          placement: { enum: [crown, mrca, root, oldest] }
          characters: { type: boolean }
          fossils: { type: boolean }
          root_max_factor: *root_max_factor
          replicates: { description: the most that it dates, type: integer, minimum: 1 }
          timeout: { description: seconds for one analysis, type: number, exclusiveMinimum: 0 }
          threads: { type: integer, minimum: 1 }
          memory: { description: megabytes, type: integer, minimum: 1 }
          conda: { description: an environment's file or name, type: string }
  ess:
    description: the effective sample size that every node's age must reach
    type: integer
    minimum: 10
  chains:
    description: the number of chains in each analysis
    type: integer
    minimum: 1
    maximum: 64
  max_iterations:
    description: the iterations of each chain after which an analysis stops and is marked as capped
    type: integer
    minimum: 100

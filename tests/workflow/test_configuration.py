import pytest
import yaml

from tests.workflow.studies import PAPER, ROOT
from workflow.scripts.configuration import ConfigurationError, check, schema, study
from workflow.scripts.methods import METHODS
from workflow.scripts.schemes import SCHEMES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicate: 5", "replicate: unknown key. Did you mean replicates?"),
        ("PSI: 5", "PSI: unknown key. Did you mean psi?"),
        ("replicates: 0", "replicates: 0 is less"),
        ("replicates: 2.5", "replicates: 2.5 is not"),
        ("replicates: yes", "replicates: True is not"),
        ("sites:", "sites: None is not"),
        ("psi: .nan", "psi: 'nan' is not"),
        ("psi: 0,1", "psi: '0,1' is not"),
        ("psi: 1000", "psi: 1000.0 gives some"),
        ("name: ../paper", "name: '../paper' does not"),
        ("name: published", "name: results/published has another use"),
        ("fossil_fractions: [5, 10]", "fossil_fractions, entry 2: 10.0 is greater .* 0.1 for 10%"),
        ("fossil_fractions: [0.1, 0.10]", "fossil_fractions: .* non-unique"),
        ("reference_fraction: 0.2", "reference_fraction: 0.2 is not in"),
        ("focal_turnover: 0.2", "focal_turnover: 0.2 is not"),
        ("methods: []", "methods: "),
        ("methods: fbd-mrca", "methods: .* It is a list"),
        ("methods: [fbd_mrca]", "methods: 'fbd_mrca' is unknown. Did you mean fbd-mrca?"),
        ("sampling: [x]", "sampling: 'x' is unknown. Choose from random, preservation"),
        ("{sampling: [outgroup], methods: [hyperprior]}", "methods: these need calibration sets"),
        ("methods: [fbd-mrca, fbd-rho]", "fbd-rho runs only on exemplars or exemplars-young"),
        ("methods: [fbd-mrca: [randon]]", "methods, fbd-mrca: 'randon' is unknown. Did you mean"),
        ("methods: [fbd-mrca: random]", "methods, entry 1, fbd-mrca: 'random' is not"),
        ("methods: [fbd-mrca: []]", "methods, entry 1, fbd-mrca: "),
        ("methods: [fbd-mrca, fbd-mrca: [random]]", "methods: give each method once"),
        ("methods: [hyperprior: [outgroup]]", "methods: hyperprior cannot run on outgroup"),
        ("methods: [fbd-mrca: [exemplars]]", "methods: each is kept to schemes that are not in"),
        ("recovery_shifts: [60, 20]", "recovery_shifts: .* youngest first"),
        ("recovery_shifts: [20]", "recovery_chances: give 2"),
        ("recovery_chances: [60, 10, 2]", "recovery_chances, entry 1: .* 0.1 for 10%"),
        ("{sampling: [exemplars], clade_species: 10}", "clade_species: 10 is fewer"),
        ("{sampling: [exemplars], psi: 2}", "psi: 2.0 gives some"),
        ("conditions: [0.5]", "conditions, entry 1: .* such as {turnover"),
        ("conditions: [{turnover: 0.5}]", "conditions, entry 1: 'diversification' is a required"),
        ("conditions: [{turnover: 1, diversification: 1}]", "conditions, entry 1, turnover: 1"),
        ("conditions: [{turnover: 0, diversification: 1e-8}]", "diversification: .* larger unit"),
        ("conditions: [&a {turnover: 0, diversification: 1}, *a]", "conditions: two entries"),
    ],
)
def test_a_mistake_is_named_by_its_key(text, message):
    with pytest.raises(ConfigurationError, match=message):
        check(PAPER | yaml.safe_load(text))


def test_ordinary_spellings_are_read():
    text = "{name: 2024, psi: 1e-2, sites: 1e3, fossil_fractions: ['0.2', 1], focal_turnover: None}"
    checked = check(PAPER | yaml.safe_load(text))
    values = [checked[key] for key in yaml.safe_load(text)]
    assert repr(values) == "['2024', 0.01, 1000, [0.2, 1.0], None]"


def test_what_the_papers_configuration_implies():
    resolved = study(check(PAPER))
    assert resolved["fraction_sets"] == ["w5", "w10", "w25", "w50"]
    assert (resolved["reference_set"], resolved["calibration_set"]) == ("w10", "cal10")
    assert resolved["focal_turnover"] == 0.5


def test_a_method_keeps_to_its_schemes_only_in_the_list_that_names_them():
    assert study(check(PAPER))["method_sampling"] == {"fbd-crown": ["random"]}
    assert "method_sampling" not in study(check(PAPER | {"methods": ["fbd-crown"]}))


def test_a_new_grid_needs_no_other_change():
    conditions = [{"turnover": r, "diversification": 0.1} for r in (0.7, 0, 0.3)]
    resolved = study(check(PAPER | {"conditions": conditions, "fossil_fractions": [1, 0.07]}))
    assert resolved["fraction_sets"] == ["w7", "w100"]
    assert (resolved["focal_turnover"], resolved["calibration_set"]) == (0.3, "cal7")


def test_the_quick_study_differs_only_in_size():
    quick = yaml.safe_load((ROOT / "config/quick.yaml").read_text())
    assert quick.keys() == {"name", "replicates"}


def test_every_key_is_documented():
    page = "".join((ROOT / n).read_text() for n in ("config/README.md", "docs/reference/design.md"))
    keys = [key for key in schema()["properties"] if not key.startswith("bears_")]
    methods = [
        name for name in METHODS if name.removesuffix("-crown") not in METHODS.keys() - {name}
    ]
    assert [name for name in (*keys, *SCHEMES, *methods) if f"`{name}`" not in page] == []

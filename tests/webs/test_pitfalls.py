"""Files that have a plausible reading which is wrong."""

import openpyxl
import pytest

from trophon.errors import InputError
from trophon.webs import WebWarning, inspect_web, read_web

NAMES = ["alga", "snail", "perch"]
CHAIN = {"alga->snail", "snail->perch"}
LINKS = "prey,predator\nalga,snail\nsnail,perch\n"
NUMBERED = "prey,predator\n2,3\n1,2\n"
DIETS = "Prey \\ predator,alga,snail,perch\nalga,0,1,0\nsnail,0,0,1\nperch,0,0,0\n"


@pytest.fixture
def read(tmp_path):
    def read(text, table=None, **options):
        (tmp_path / "web.csv").write_text(text, encoding="utf-8")
        if table:
            (tmp_path / "species.csv").write_text(table, encoding="utf-8")
            options["species_table"] = tmp_path / "species.csv"
        return inspect_web(tmp_path / "web.csv", **options)

    return read


@pytest.mark.parametrize("title", ["", "Table 1. The pond,,\n"])
@pytest.mark.parametrize("header", [",id", "X,code", "rank,taxon_id", "No.,ID", "species_id,node_id", "mass,key"])
def test_ids_go_before_other_whole_numbers(read, title, header):
    reading = read(NUMBERED, f"{title}{header},name\n1,3,perch\n2,2,snail\n3,1,alga\n")
    assert (set(reading.web.link_names), reading.warnings) == (CHAIN, ())


def test_a_group_is_neither_id_nor_name(read):
    assert set(read(NUMBERED, "id,group,name\n1,plant,alga\n2,animal,snail\n3,animal,perch\n").web.link_names) == CHAIN
    assert set(read(NUMBERED, ",group,name\n1,2,alga\n2,1,snail\n3,1,perch\n").web.link_names) == CHAIN


def test_two_columns_that_fit_are_reported(read):
    assert "also fit: 'b'" in read(NUMBERED, "a,b,name\n1,3,perch\n2,2,snail\n3,1,alga\n").warnings[0]


def test_numbers_from_0_and_from_1(read):
    files = "prey,predator\n1,2\n0,1\n", ",name\n1,alga\n2,snail\n3,perch\n"
    with pytest.raises(InputError, match="from 0, and the species table from 1"):
        read(*files)
    assert set(read(*files, match="position").web.link_names) == CHAIN
    assert set(read(NUMBERED, "name\nalga\nsnail\nperch\n", match="position").web.link_names) == CHAIN


def test_ids_that_pandas_wrote_as_floats(read):
    assert read("prey,predator\n,1\n1.0,2\n2.0,3\n").web.link_names == ("1->2", "2->3")


@pytest.mark.parametrize("header", ["n", "eaten", "Diet (%)", "prob", "value"])
@pytest.mark.parametrize(("yes", "no"), [("2", "0"), ("0.5", "NA"), ("0.5", ""), ("yes", "no")])
def test_a_melted_matrix(read, header, yes, no):
    rows = "".join(f"{a},{b},{yes if f'{a}->{b}' in CHAIN else no}\n" for a in NAMES for b in NAMES)
    assert set(read(f"prey,predator,{header}\n{rows}").web.link_names) == CHAIN


def test_zeros_and_gaps_in_a_list_of_links(read):
    assert "column 'n' says 0" in read("prey,predator,n\nalga,snail,4\nsnail,perch,0\n").warnings[0]
    reading = read("prey,predator,weight\nalga,snail,4\nsnail,perch,NA\n")
    assert (set(reading.web.link_names), reading.warnings) == (CHAIN, ())
    web = read("predator,prey_name,Diet (%)\nsnail,alga,100\nperch,snail,80\n").web
    assert (set(web.link_names), web.link_columns["Diet (%)"].tolist()) == (CHAIN, [100, 80])


@pytest.mark.parametrize(
    "text",
    [
        *(LINKS + rows for rows in ("Total,snail\nTotal,perch\n", ",Total\n", "no name,perch\n")),
        *(DIETS + f"{label},0,1,1\n" for label in ("No. of prey", "Stomachs examined", "Subtotal", "(blank)")),
        DIETS.replace("0", "\u2212").replace("1", "+"),
        DIETS.replace("0", "FALSCH").replace("1", "WAHR"),
    ],
)
def test_totals_and_placeholders_are_no_species(read, text):
    web = read(text).web
    assert (list(web.names), set(web.link_names)) == (NAMES, CHAIN)


@pytest.mark.parametrize("name", ["Total fish", "snail Total", "n", "ditto"])
def test_doubtful_names_are_reported(read, name):
    assert any(f": {name}." in warning for warning in read(f"{DIETS}{name},0,1,1\n").warnings)


def test_position_is_not_advised_where_the_labels_rule_it_out(read):
    assert "position" not in " ".join(read("Prey \\ predator,snail,perch\nalga,1,0\nsnail,0,1\n").warnings)


@pytest.mark.parametrize(
    ("text", "table"),
    [
        (LINKS, "species,mass,unit\nalga,1,mg\nsnail,0.1,g\nperch,0.05,kg\n"),
        (LINKS, "species,mass\nalga,1 mg\nsnail,0.1g\nperch,0.05 kg\n"),
        ("prey,predator,prey_mass_mg\nalga,snail,1\nsnail,perch,100\n", "species,mass (g)\nperch,50\n"),
        ("prey,predator,prey_mass,predator_mass,mass_unit\nalga,snail,1,100,mg\nsnail,perch,0.1,50,g\n", None),
        (
            "Prey,Prey.mass,Prey.mass.unit,Predator,Predator.mass,Predator.mass.unit\n"
            "alga,1,mg,snail,0.1,g\nsnail,100,mg,perch,50,g\n",
            None,
        ),
    ],
)
def test_masses_in_several_units(read, text, table):
    reading = read(text, table)
    assert reading.web.masses.tolist() == pytest.approx([1, 100, 5e4])
    assert "several masses" not in " ".join(reading.warnings)


def test_units_that_are_not_understood(read):
    assert read(LINKS, "species,mass,unit\nalga,1,oz\nsnail,2,oz\nperch,3,oz\n").web.masses.tolist() == [1, 2, 3]
    assert "no known unit" in read(LINKS, "species,mass,unit\nalga,1,g\nsnail,2,g\nperch,3,lb\n").warnings[0]


def test_a_formula_with_no_value_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Prey \\ predator", "snail", "perch"], ["alga", 1, 0], ["snail", 0, 1], ["Sum", "=B2+B3", "=C2+C3"]]:
        book.active.append(row)
    book.save(path := tmp_path / "web.xlsx")
    assert set(inspect_web(path).web.link_names) == CHAIN
    book.active["C3"] = "=1-C2"
    book.save(path)
    with pytest.raises(InputError, match="never computed"):
        inspect_web(path)


@pytest.mark.filterwarnings("error")
def test_detritus_and_exchanges_do_not_become_species_unseen(tmp_path):
    (file := tmp_path / "web.csv").write_text("prey,predator\nInput,alga\nalga,snail\nsnail,detritus\n")
    with pytest.warns(WebWarning, match="living species: detritus. They would hunt"):
        read_web(file, drop=[])
    with pytest.warns(WebWarning, match="living species: Input"):
        read_web(file, nonliving="auto")
    assert read_web(file, nonliving=[], drop=[]).n_links == 3

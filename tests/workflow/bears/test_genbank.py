import numpy as np
import pytest

from tests.workflow.bears.examples import bases, bear_records, eutils, genbank_record, reply
from workflow.scripts.bears import genbank
from workflow.scripts.bears.genbank import Client, FetchError, checked_sequence, fetch_loci

IRBP = bases(1200)
RECORD = genbank_record("AY303842", "Ursus arctos", IRBP)
LINES = RECORD.splitlines(keepends=True)
FAULTS = {
    "HTTP 500": reply("Internal Server Error", 500),
    "HTTP 429": reply('{"error":"API rate limit exceeded"}', 429),
    "empty": reply("\n"),
    "no GenBank record": reply("Error: failed to retrieve the sequence"),
    "cut off": reply(RECORD[:-200]),
    "was cut off": reply(RECORD[:-200], Content_Length=len(RECORD)),
    "damaged": reply("".join(LINES[:-4] + LINES[-2:])),
    "connection failed": None,
}


@pytest.fixture(scope="module")
def records():
    return bear_records()


def impatient(server):
    return Client(server.url, sleep=lambda seconds: None)


def back_offs(waits):
    return [wait for wait in waits if wait != genbank.REQUEST_INTERVAL]


def test_a_request_names_the_record_and_the_client():
    with eutils({"AY303842": RECORD}) as server:
        client = Client(f"{server.url}/", "a+b@example.org", sleep=lambda seconds: None)
        assert client.fetch("AY303842") == RECORD
    (request,) = server.requests
    assert request["path"] == "/entrez/eutils/efetch.fcgi"
    assert (request["db"], request["rettype"]) == ("nuccore", "gbwithparts")
    assert (request["tool"], request["email"]) == ("fossilclock", "a+b@example.org")


def test_no_second_holds_more_than_three_requests():
    with eutils({"AY303842": RECORD}) as server:
        for _ in range(4):
            Client(server.url).fetch("AY303842")
    assert np.ptp([request["time"] for request in server.requests]) > 1


@pytest.mark.parametrize("cause", FAULTS)
def test_a_passing_fault_is_retried_and_a_lasting_one_is_named(cause):
    waits = []
    with eutils({"AY303842": RECORD}, [FAULTS[cause]] * 8) as server:
        client = Client(server.url, sleep=waits.append)
        with pytest.raises(FetchError, match=f"AY303842: .* in 6 attempts .*{cause}"):
            client.fetch("AY303842")
        assert client.fetch("AY303842") == RECORD
    assert back_offs(waits) == [1, 2, 4, 8, 16, 1, 2]


def test_the_server_may_ask_for_a_longer_wait():
    waits = []
    delays = ("30", "86400", "Fri, 01 Jan 2100 00:00:00 GMT")
    with eutils({"AY303842": RECORD}, [reply("", 429, Retry_After=d) for d in delays]) as server:
        Client(server.url, sleep=waits.append).fetch("AY303842")
    assert back_offs(waits) == [30, genbank.LONGEST_WAIT, 4]


def test_a_refused_request_is_not_repeated():
    with eutils({}, [reply("", 400)]) as server, pytest.raises(FetchError, match="HTTP 400"):
        impatient(server).fetch("AY303842")
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("asked", "problem"),
    [
        (("AY303843", "Ursus_arctos", "irbp"), "came back is AY303842.1"),
        (("AY303842", "Ursus_maritimus", "irbp"), "of Ursus arctos, not of Ursus maritimus"),
        (("AY303842", "Ursus_arctos", "mtDNA"), "1,200 bases, and mtDNA has 15,000 to 18,500"),
    ],
)
def test_the_wrong_record_is_refused(asked, problem):
    with pytest.raises(FetchError, match=problem):
        checked_sequence(RECORD, *asked)


def test_a_subspecies_will_do_and_a_genome_is_turned_to_start_at_one_gene():
    genome = bases(16_000)
    record = genbank_record("AB499823", "Canis lupus lupus", genome[-900:] + genome[:-900], 901)
    assert checked_sequence(record, "AB499823", "Canis_lupus", "mtDNA") == genome


def test_a_failed_fetch_goes_on_from_where_it_stopped(records, tmp_path):
    wrong = records | {"AY303836": genbank_record("AY303836", "Ailurus fulgens", IRBP)}
    with eutils(wrong) as server, pytest.raises(FetchError, match="Ailurus fulgens"):
        fetch_loci(impatient(server), tmp_path)
    assert not (tmp_path / "irbp.fasta").exists()
    with eutils(records) as server:
        fetch_loci(impatient(server), tmp_path)
    assert [request["id"] for request in server.requests] == list(records)[12:]
    lines = (tmp_path / "irbp.fasta").read_text().splitlines()
    assert (len(lines), lines[0], lines[1]) == (20, ">Canis_lupus", bases(1170) + bases(30, 1))


def test_a_damaged_copy_on_disk_is_named(tmp_path):
    (tmp_path / "records").mkdir()
    (tmp_path / "records/AB499823.gb").write_text(RECORD[:500])
    with eutils({}) as server, pytest.raises(FetchError, match=r"AB499823\.gb is damaged"):
        fetch_loci(impatient(server), tmp_path)

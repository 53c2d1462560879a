"""Made-up records and results, and a server on loopback that answers as E-utilities do."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

from workflow.scripts.bears import inputs, summaries

LENGTHS = {"mtDNA": 16_000, "irbp": 1200}


def bases(length, seed=0):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


def genbank_record(accession, organism, sequence, phenylalanine=None):
    lines = [
        f"LOCUS       {accession:<16} {len(sequence):>11} bp    DNA     circular MAM 01-JAN-2000",
        f"DEFINITION  {organism}, made up.",
        f"ACCESSION   {accession}",
        f"VERSION     {accession}.1",
        f"SOURCE      {organism}",
        f"  ORGANISM  {organism}",
        "            Eukaryota; Metazoa.",
        "FEATURES             Location/Qualifiers",
        f"     source          1..{len(sequence)}",
    ]
    if phenylalanine:
        lines.append(f"     tRNA            {phenylalanine}..{phenylalanine + 67}")
        lines.append('                     /product="tRNA-Phe"')
    lines.append("ORIGIN      ")
    for start in range(0, len(sequence), 60):
        blocks = (sequence[k : k + 10].lower() for k in range(start, start + 60, 10))
        lines.append(f"{start + 1:>9} {' '.join(blocks)}".rstrip())
    return "\n".join(lines) + "\n//\n\n"


def bear_records():
    """Every accession's record. The species differ by a few bases at the end of each locus."""
    return {
        row[locus]: genbank_record(
            row[locus], row["species"].replace("_", " "), bases(length - 30) + bases(30, seed)
        )
        for locus, length in LENGTHS.items()
        for seed, row in enumerate(inputs.accessions().to_dict("records"), start=1)
    }


def reply(body="", status=200, **headers):
    return status, {name.replace("_", "-"): value for name, value in headers.items()}, body


@contextmanager
def eutils(records, first=()):
    """Gives the replies in `first`, where None hangs up, and then serves `records`."""
    script = list(first)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            query = dict(parse_qsl(url.query))
            server.requests.append({"path": url.path, "time": time.monotonic(), **query})
            answer = script.pop(0) if script else reply(records[query["id"]])
            if answer:
                status, headers, body = answer
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        server.url = f"http://127.0.0.1:{server.server_port}/entrez/eutils"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def write_bear_summaries(folder, stand_in=True, note=None, converged=True):
    """Means are those below, times 1.1 under `fbd`, and times 1.3 without the sequences."""
    runs = []
    for prior, scale in ("heath2013", 1), ("fbd", 1.1):
        for data, factor in ("sequences", 1), ("prior-only", 1.3):
            run = folder / prior / data
            run.mkdir(parents=True)
            means = np.array([45, 40, 18, 12, 6, 5, 4.5, 4, 1]) * scale * factor
            tables = {
                "ages": {"node": range(1, 10), "mean": means}
                | {"hpd_low": 0.8 * means, "hpd_high": 1.25 * means},
                "parameters": {"parameter": ["rate_categories"], "median": 2}
                | {"hpd_low": 1, "hpd_high": 4},
                "fossils": {"fossil": ["Parictis montanus"], "sampled_ancestor": 0.5},
            }
            for name, columns in tables.items():
                pd.DataFrame(columns).to_csv(run / f"{name}.tsv", sep="\t", index=False)
            record = dict.fromkeys(
                ("seed", "least_ess", "greatest_rhat", "chains", "cpu_seconds"), 1
            )
            record |= {"version": "0", "converged": converged or prior == "heath2013"}
            (run / "run.json").write_text(json.dumps(record | {"inputs": str(folder)}))
            runs.append(run)
    alignment = folder / "alignment.fasta"
    alignment.write_text(">Canis_lupus\nACGT\n")
    summaries.main(folder / "summaries", alignment, *runs, stand_in=stand_in, note=note)
    return summaries.BearSummaries.read(folder / "summaries")

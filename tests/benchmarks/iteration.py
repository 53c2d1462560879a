"""The CPU time of one chain's iteration, start-up and warm-up aside."""

import time

from fbdinfer.api import prepare
from fbdinfer.io.options import inputs_and_options
from fbdinfer.mcmc.stages import ChainSet
from fbdinfer.model.build import ModelBuilder

SETTLING = 200  # iterations, in which the fossils leave their starting states


def cost(replicate, folder, seconds):
    files = {"tree": "tree.nwk", "alignment": "alignment.fasta", "fossils": "fossils.tsv"}
    keywords = {name: replicate.folder / file for name, file in files.items()}
    analysis = prepare(*inputs_and_options(keywords | {"chains": 1, "seed": replicate.seed}))
    builder = ModelBuilder(analysis.dataset, analysis.settings)
    builder.fits[""].fit_at_mode()
    draws = ChainSet(builder).current
    draws.advance(SETTLING)
    began = time.thread_time()
    while time.thread_time() < began + seconds:
        draws.advance(20)
    count = draws.position.iteration - SETTLING
    return {"iteration_seconds": (time.thread_time() - began) / count}

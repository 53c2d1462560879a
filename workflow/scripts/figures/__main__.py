"""Redraw a run's figures and tables from its summaries."""

import argparse
from pathlib import Path

from workflow.scripts.bears.summaries import BearSummaries
from workflow.scripts.figures.collection import save_assumptions, save_bears, save_study
from workflow.scripts.figures.names import is_the_papers
from workflow.scripts.tables.collection import all_tables, write_tables
from workflow.scripts.tables.summaries import Summaries, read_summaries


def main() -> None:
    parser = argparse.ArgumentParser("python -m workflow.scripts.figures", description=__doc__)
    parser.add_argument("run", type=Path, help="a run's folder, such as results/published")
    parser.add_argument("out", type=Path, help="the folder for the figures")
    parser.add_argument("--tables", type=Path, help="the folder for the tables (OUT/tables)")
    parser.add_argument(
        "--only",
        choices=("study", "bears", "assumptions"),
        help="draw only these, and write no tab-separated tables",
    )
    options = parser.parse_args()
    tables = options.tables or options.out / "tables"
    has_bears = (options.run / "bears/summaries").is_dir()
    try:
        study = read_summaries(options.run) if options.only != "bears" else None
        wants_bears = options.only == "bears" or (has_bears and not options.only)
        bears = BearSummaries.read(options.run / "bears/summaries") if wants_bears else None
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing. Name the folder of a run that has finished.")
    if study and options.only == "assumptions":
        if not isinstance(study, Summaries):
            parser.error(f"{options.run} is a study of factors, which has no such figure.")
        save_assumptions(study, options.out)
    elif study:
        if not options.only:
            write_tables(all_tables(study), tables)
        save_study(study, options.out, tables)
    if bears:
        save_bears(bears, options.out)
    elif study and not options.only and is_the_papers(study.config):
        print(f"{options.run} has no bears, so Figures 10 and 11 are left out.")
    print(f"Drew {options.run} into {options.out}.")


if __name__ == "__main__":
    main()

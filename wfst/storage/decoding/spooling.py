"""The first stage: the input is copied into batches in the work folder, where any task can read them."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

from wfst.scores.basecalling import Signal
from wfst.storage.decoding.score_files import save_scores
from wfst.storage.decoding.sources import Skipped, Source, iter_batches
from wfst.storage.jobs.work_folder import Section, WorkFolder


@dataclass(frozen=True)
class Spooling:
    folder: WorkFolder
    number: int
    source: Source
    names: bool


def spool(job: Spooling, threads: int) -> tuple[list[Section], Skipped]:
    name = f"input-{job.number}"
    if (record := job.folder.record(name)) is None:
        skipped = Skipped()
        batches = iter_batches(job.source, skipped, names=job.names, threads=threads)
        saving: list[Future[list[Section]]] = []
        with ThreadPoolExecutor(1) as writer:  # writes one batch while the next is parsed
            for number, reads in enumerate(batches):
                if isinstance(reads, Signal):
                    save_scores(job.folder, f"{name}-{number}.reads", reads)
                    reads = replace(reads.basecalls.reads, names=None)
                if saving:
                    saving[-1].result()
                saving.append(writer.submit(job.folder.save_reads, f"{name}-{number}.reads", [reads]))
        sections = [each.result()[0] for each in saving]
        job.folder.save_record(name, record := [sections, skipped.count, skipped.first, skipped.found])
    return [Section(*section) for section in record[0]], Skipped(*record[1:])

"""`check`: how were my files read, and what was repaired?"""

from dataclasses import replace

from undercount.commands.check.options import Options
from undercount.commands.check.present import QUESTION, SCHEMAS, check_report
from undercount.commands.shared.analysis import warn_of_incomplete_days
from undercount.commands.shared.call import Call
from undercount.commands.shared.public import public_function
from undercount.report.result import Result
from undercount.surveillance.coherence import coherence


def run(call: Call, options: Options) -> Result:
    dataset = call.read(options.data)
    warn_of_incomplete_days(call, dataset.regions)
    reports = []
    for counts in dataset.regions:
        records = dataset.records[counts.region].parts()
        parts = [record.counts() for record in records] if len(records) > 1 else []
        # Samples may run on for longer than the counts that are compared.
        compared = coherence(replace(counts, wastewater=None), parts) if counts.series else None
        reports.append(check_report(counts, compared))
    return call.result(QUESTION, SCHEMAS, reports, answers_with_notes=True)


check = public_function(Options, run)

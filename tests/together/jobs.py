"""Running a case."""

from together import other_jobs, solving_jobs
from together.questions import question_of


def run_case(case):
    name = case.job.name.lower()
    job = getattr(solving_jobs, name, None) or getattr(other_jobs, name)
    job(question_of(case))

"""Each figure from a paper, from R or from a direct solution, beside ours."""

from validation.figures import from_papers, from_r
from validation.harness import markdown

EXAMPLES = (
    from_r.cox,
    from_r.path,
    from_r.kaplan_meier,
    from_r.additive,
    from_r.special_cases,
    from_papers.hazard,
    from_papers.dynamic,
    from_papers.yang_prentice,
    from_papers.cloglog,
    from_papers.assisted_cox,
)


def rows():
    return [row for example in EXAMPLES for row in example()]


def run(runs):
    return markdown(rows())

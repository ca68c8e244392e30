"""`propagate`: one design under uncertainty."""

from dataclasses import replace

from mdo.modelling.problem import Problem
from mdo.partitioning import partition_wired
from mdo.results.findings import failures_in
from mdo.results.propagation import Propagation
from mdo.runtime.given_start import Start, posed
from mdo.runtime.workers import Workers
from mdo.tasks import settings
from mdo.tasks.analyzing import explained
from mdo.uncertainty.assessment import Assessment
from mdo.uncertainty.responses import Responses
from mdo_subsystems.arguments import require_count
from mdo_subsystems.calls.messages import Kind
from mdo_subsystems.errors import ProblemError
from mdo_subsystems.settings import TOLERANCE


def propagate(
    problem: Problem,
    design: Start = None,
    seed: int = 0,
    *,
    samples: int | None = None,
    workers: int | None = None,
    address: str | None = None,
) -> Propagation:
    """Find each output's moments and quantiles, and how often each inequality holds.

    Args:
        design: Values, a result, or a file of one; by default the problem's start.
        seed: Of the quasi-random points.
        samples: For moments and quantiles, raised to a power of 2. By default 512 to 1,024.
    """
    require_count("seed", seed, least=0)
    if samples is not None:
        require_count("samples", samples, least=1, most=settings.MOST_ASKED_SAMPLES)
    instance = posed(problem, design)
    if not (wiring := instance.wiring).spec.distributions:
        raise ProblemError(
            "nothing is uncertain; call problem.uncertain, or give a variable scatter="
        )
    with explained(wiring, Workers(workers, address)) as executor:
        responses = Responses(wiring, executor, instance.start)
        assessment = Assessment(responses, TOLERANCE, seed, every_limit=True)
        found = responses.run(assessment.in_full(samples))
    if found.warnings:
        found.warnings.append(
            str(failures_in(executor.ledger.account, wiring.reads)[-1]).partition("\n")[0]
        )
    description = replace(instance, partition=partition_wired(wiring)).description()
    nominal, calls = responses.nominal, executor.ledger.account.counts(Kind.VALUE)
    values = {**wiring.spec.constants, **nominal}
    chosen = {name: values[name] for name in description.design}
    return Propagation(
        **vars(found), values=nominal, design=chosen, calls=calls, description=description
    )

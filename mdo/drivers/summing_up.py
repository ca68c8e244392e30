"""The result of a search that has taken many runs, with what all of them have taken."""

from dataclasses import replace

from mdo.drivers.naming import digest
from mdo.results.findings import EFFORTS, rank
from mdo.results.result import Result
from mdo.results.study import Study
from mdo.runtime.options import Options
from mdo.runtime.runtime import Runtime
from mdo_subsystems.status import Status


def with_trace(result: Result, runtime: Runtime) -> Result:
    """Add the best feasible objective over the calls, by the runs in the order of their ends.

    The calls are those of the most-called discipline, among those with a budget if any has one.
    """
    limits, names = runtime.executor.ledger.budget.limits, result.description.names
    counted = [names[index] for index in limits] or names
    counted = [name for name in counted if name not in result.description.twins] or counted
    calls, seen, best, trace = dict.fromkeys(counted, 0), set[str](), None, []
    for each, own in runtime.results:
        is_look = each.status == Status.EVALUATED and not each.probabilities
        # A record does not say which calls were shared, but a design that is seen again took none.
        if (key := digest(each.design)) not in seen or not is_look:
            calls = {name: count + own[name] for name, count in calls.items()}
        seen.add(key)
        if each.feasible and (best is None or rank(each) < rank(best)):
            best = each
            trace.append((max(calls.values()), each.objective))
    last = [(max(calls.values()), best.objective)] if best else []
    return replace(result, trace=list(dict.fromkeys(trace + last)))


def with_efforts(result: Result, study: Study, options: Options) -> Result:
    efforts = {name: getattr(study, name) for name in (*EFFORTS, "seconds")}
    return replace(result, **efforts, batch=options.batch)

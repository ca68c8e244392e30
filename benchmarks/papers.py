"""The large-scale SQP methods on their papers' problems, beside the published counts."""

import mdo
from benchmarks.problems import papers
from benchmarks.problems.families import grid
from benchmarks.tables import table
from examples.ring import ring


def count(result, optimum):
    solved = result.success and abs(result.objective - optimum) <= 1e-5 * max(1, abs(optimum))
    return f"{result.iterations}{'' if solved else ' (missed)'}"


def constant_hessians():
    rows = []
    for m in (101, 401, 10001):
        row = [m]
        for hessian in ("zero", "identity", "bfgs", "partitioned"):
            if hessian == "bfgs" and m > 1000:
                row.append("not run")
                continue
            runs = [mdo.solve(papers.cam(m), mdo.SQP(hessian)) for _ in range(3 if m < 1000 else 1)]
            seconds = min(run.seconds for run in runs)
            row.append(f"{count(runs[0], papers.CAM_OPTIMA[m])} in {seconds:.2g} s")
        rows.append(row)
    steps = [["published", "4.596750", "0.8025247", "0.02860296", "0.0008256211"]]
    for hessian in ("zero", "identity"):
        history = mdo.solve(papers.cam(101), mdo.SQP(hessian)).history
        steps.append([f"`{hessian}`", *(f"{entry.step:.7g}" for entry in history[1:5])])
    headings = [
        "Variables of the cam",
        "Iterations and time, `zero`",
        "Iterations and time, `identity`",
        "Iterations and time, `bfgs`",
        "Iterations and time, `partitioned`",
    ]
    lengths = ["Cam of 101 variables", *(f"Length of step {n}" for n in range(1, 5))]
    return f"{table(headings, rows)}\n\n{table(lengths, steps)}"


def range_and_null_space():
    rows = []
    for name, (build, optimum, choices) in papers.RND_CASES.items():
        for choice, published in choices.items():
            methods = [mdo.RND(papers.dependent(choice), step) for step in ("orthogonal", "lew")]
            counts = [count(mdo.solve(build(), method), optimum) for method in [*methods, "sdp"]]
            listed = ", ".join(map(str, choice)) if choice else "automatic"
            rows.append([name, listed, published or "", *counts])
    return table(
        [
            "Problem",
            "Dependent variables",
            "Iterations, RND paper",
            "Iterations, `rnd`",
            "Iterations, `rnd` with LEW step",
            "Iterations, `sdp`",
        ],
        rows,
    )


def simple_decomposition():
    rows = []
    for name, (build, optimum, published) in papers.SQPD_CASES.items():
        warm, cold, default = (
            mdo.solve(build(), m) for m in ("sqpd", mdo.SQPD(warm_start=False), "sdp")
        )
        pivots = [
            sum(entry.details.get("pivots", 0) for entry in run.history) for run in (warm, cold)
        ]
        timed = [f"{count(run, optimum)} in {run.seconds:.2g} s" for run in (warm, default)]
        saving = f"{1 - pivots[0] / pivots[1]:.0%}"
        rows.append(
            [
                name,
                published or "",
                *timed,
                pivots[0],
                f"{pivots[1]} in {count(cold, optimum)}",
                saving,
            ]
        )
    headings = [
        "Problem",
        "Iterations, SQPD paper",
        "Iterations and time, `sqpd`",
        "Iterations and time, `sdp`",
        "Pivots, `sqpd`",
        "Pivots and iterations, without warm start",
        "Pivots saved by the warm start",
    ]
    return table(headings, rows)


def coupled_problems():
    methods = {f"`{name}`": name for name in ("sdp", "sqp", "csso", "rnd", "sqpd")}
    methods |= {
        "MDF": mdo.SQP(formulation="mdf"),
        "`bfgs`": mdo.SQP("bfgs"),
        "`zero`": mdo.SQP("zero"),
    }
    rows = []
    for name, problem in {"Ring 4": ring(4), "Ring 16": ring(16), "Grid of 16": grid(4)}.items():
        results = [mdo.solve(problem, method) for method in methods.values()]
        calls = [max(r.calls[d] + r.jacobian_calls[d] for d in r.calls) for r in results]
        rows.append(
            [
                name,
                *(
                    f"{c}{'' if r.success else ' (missed)'}"
                    for c, r in zip(calls, results, strict=True)
                ),
            ]
        )
    return table(["System", *(f"Calls, {name}" for name in methods)], rows)


def report():
    parts = coupled_problems, constant_hessians, range_and_null_space, simple_decomposition
    return "\n\n".join(part() for part in parts)

"""IPOPT with limited memory, from CasADi, on plain Python functions."""

import numpy as np
from scipy import optimize, sparse


def ipopt(
    objective, gradient, rows, normals, start, lower, upper, row_lower, row_upper, pattern=None
):
    import casadi

    count, height = len(start), len(row_lower)
    pattern = sparse.csc_array(np.ones((height, count)) if pattern is None else pattern)
    i, j = pattern.indices, np.repeat(np.arange(count), np.diff(pattern.indptr))
    structure = casadi.Sparsity(height, count, pattern.indptr.tolist(), i.tolist())

    raised = []

    class Wrapped(casadi.Callback):
        def __init__(self, name, function, outputs, inputs=(count, 0)):
            super().__init__()
            self.function, self.inputs, self.outputs = function, inputs, outputs
            self.construct(name, {})

        def get_n_in(self):
            return len(self.inputs)

        def get_n_out(self):
            return len(self.outputs)

        def get_sparsity_in(self, index):
            return casadi.Sparsity.dense(self.inputs[index], 1)

        def get_sparsity_out(self, index):
            return self.outputs[index]

        def eval(self, arguments):
            try:
                return self.function(np.array(arguments[0]).ravel())
            except BaseException as error:  # CasADi would take it for a failed evaluation
                raised.append(error)
                return [casadi.DM(each, np.nan) for each in self.outputs]

    def jacobian(x):
        values = np.asarray(normals(x)[i, j]).ravel() if len(i) else []
        return [rows(x), casadi.DM(structure, values)]

    scalar, vector, column = (casadi.Sparsity.dense(size, 1) for size in (1, count, height))
    value = Wrapped("f", lambda x: [objective(x)], [scalar], (count,))
    limited = Wrapped("g", lambda x: [rows(x)], [column], (count,))
    slope = Wrapped("grad_f", lambda x: [objective(x), gradient(x)], [scalar, vector])
    slopes = Wrapped("jac_g", jacobian, [column, structure])
    x = casadi.MX.sym("x", count)
    settings = {"hessian_approximation": "limited-memory", "print_level": 0, "sb": "yes"}
    settings |= {"tol": 1e-7, "constr_viol_tol": 1e-7, "bound_relax_factor": 0, "max_iter": 1000}
    options = {"grad_f": slope, "jac_g": slopes, "ipopt": settings, "print_time": False}
    options |= {"no_nlp_grad": True, "calc_lam_p": False, "show_eval_warnings": False}
    solver = casadi.nlpsol("solver", "ipopt", {"x": x, "f": value(x), "g": limited(x)}, options)
    found = solver(x0=start, lbx=lower, ubx=upper, lbg=row_lower, ubg=row_upper)
    if raised:
        raise raised[0]
    return optimize.OptimizeResult(
        x=np.array(found["x"]).ravel(), success=solver.stats()["success"]
    )

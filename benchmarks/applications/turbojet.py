"""A single-spool turbojet from pyCycle's elements: one design point and two off-design points."""

from itertools import pairwise

import openmdao.api as om
import pycycle.api as pyc


class Turbojet(pyc.Cycle):
    def setup(self):
        self.options["thermo_method"], self.options["thermo_data"] = (
            "TABULAR",
            pyc.AIR_JETA_TAB_SPEC,
        )
        add, spool = self.add_subsystem, {"promotes_inputs": ["Nmech"]}
        add("air", pyc.FlightConditions())
        add("intake", pyc.Inlet())
        add("compressor", pyc.Compressor(map_data=pyc.AXI5, map_extrap=True), **spool)
        add("burner", pyc.Combustor(fuel_type="FAR"))
        add("turbine", pyc.Turbine(map_data=pyc.LPT2269), **spool)
        add("nozzle", pyc.Nozzle(nozzType="CD", lossCoef="Cv"))
        add("spool", pyc.Shaft(num_ports=2), **spool)
        add("engine", pyc.Performance(num_nozzles=1, num_burners=1))
        self.pyc_connect_flow("air.Fl_O", "intake.Fl_I", connect_w=False)
        path = ["intake", "compressor", "burner", "turbine", "nozzle"]
        for upstream, downstream in pairwise(path):
            self.pyc_connect_flow(f"{upstream}.Fl_O", f"{downstream}.Fl_I")
        for source, target in {
            "compressor.trq": "spool.trq_0",
            "turbine.trq": "spool.trq_1",
            "air.Fl_O:stat:P": "nozzle.Ps_exhaust",
            "intake.Fl_O:tot:P": "engine.Pt2",
            "compressor.Fl_O:tot:P": "engine.Pt3",
            "burner.Wfuel": "engine.Wfuel_0",
            "intake.F_ram": "engine.ram_drag",
            "nozzle.Fg": "engine.Fg_0",
        }.items():
            self.connect(source, target)

        match = add("match", om.BalanceComp())

        def balance(state, sets, until, eq_units, **options):
            match.add_balance(state, eq_units=eq_units, **options)
            self.connect(f"match.{state}", sets)
            self.connect(until, f"match.lhs:{state}")

        far, flow = {"val": 0.017, "lower": 1e-4}, {"val": 150.0, "units": "lbm/s", "lower": 1}
        if self.options["design"]:
            balance("W", "intake.Fl_I:stat:W", "engine.Fn", "lbf", **flow)
            balance("FAR", "burner.Fl_I:FAR", "burner.Fl_O:tot:T", "degR", **far)
            balance(
                "PR",
                "turbine.PR",
                "spool.pwr_net",
                "hp",
                val=4.0,
                lower=1.001,
                upper=10,
                rhs_val=0.0,
            )
        else:
            balance("W", "intake.Fl_I:stat:W", "nozzle.Throat:stat:area", "inch**2", **flow)
            balance("FAR", "burner.Fl_I:FAR", "engine.Fn", "lbf", **far)
            balance(
                "N", "Nmech", "spool.pwr_net", "hp", val=8000.0, units="rpm", lower=500, rhs_val=0.0
            )
        self.nonlinear_solver = om.NewtonSolver(
            solve_subsystems=True,
            maxiter=20,
            atol=1e-8,
            rtol=1e-10,
            max_sub_solves=100,
            reraise_child_analysiserror=False,
            err_on_non_converge=STRICT,
        )
        self.linear_solver = om.DirectSolver()
        super().setup()


STRICT = False  # OpenMDAO's default
POINTS = {"climb": (5000, 0.2, 8000), "cruise": (20000, 0.6, 4500)}  # ft, Mach, lbf


class Engine(pyc.MPCycle):
    def setup(self):
        self.pyc_add_pnt("design", Turbojet())
        self.set_input_defaults("design.Nmech", 8070.0, units="rpm")
        for part, mach in {
            "intake": 0.6,
            "compressor": 0.02,
            "burner": 0.02,
            "turbine": 0.4,
        }.items():
            self.set_input_defaults(f"design.{part}.MN", mach)
        self.pyc_add_cycle_param("burner.dPqP", 0.03)
        self.pyc_add_cycle_param("nozzle.Cv", 0.99)
        for name in POINTS:
            self.pyc_add_pnt(name, Turbojet(design=False))
        self.pyc_use_default_des_od_conns()
        self.pyc_connect_des_od("nozzle.Throat:stat:area", "match.rhs:W")
        super().setup()


def build():
    problem = om.Problem(Engine(), reports=False)
    model = problem.model
    model.add_design_var("design.compressor.PR", lower=6, upper=30, ref=10)
    model.add_design_var("design.match.rhs:FAR", lower=2000, upper=3000, ref=2500)  # T4, degR
    model.add_design_var("design.match.rhs:W", lower=9000, upper=16000, ref=1e4)  # rating, lbf
    model.add_constraint("design.match.W", upper=150, ref=150)
    model.add_constraint("design.compressor.Fl_O:tot:T", upper=1400, ref=1400)
    for name in POINTS:
        model.add_constraint(f"{name}.burner.Fl_O:tot:T", upper=2400, ref=2400)
        model.add_constraint(f"{name}.compressor.SMN", lower=15, ref=15)
    model.add_objective("cruise.engine.TSFC")
    problem.driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    problem.setup()
    for name, (height, mach, thrust) in ({"design": (0, 1e-6, None)} | POINTS).items():
        problem.set_val(f"{name}.air.alt", height, units="ft")
        problem.set_val(f"{name}.air.MN", mach)
        problem[f"{name}.air.balance.Pt"], problem[f"{name}.air.balance.Tt"] = 14.7, 518.7
        if thrust:
            problem.set_val(f"{name}.match.rhs:FAR", thrust, units="lbf")
            problem[f"{name}.turbine.PR"] = 4.0
            problem[f"{name}.match.W"] = 130 if name == "climb" else 85
    problem.set_val("design.match.rhs:W", 11800, units="lbf")
    problem.set_val("design.match.rhs:FAR", 2370, units="degR")
    problem["design.compressor.PR"] = 13.5
    problem["design.compressor.eff"], problem["design.turbine.eff"] = 0.83, 0.86
    problem.set_solver_print(-1)
    return problem

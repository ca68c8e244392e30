"""Other projects' models, built from their own packages, each with a scaling that suits SLSQP."""

import numpy as np
import openmdao.api as om


def beam():
    from openmdao.test_suite.test_examples.beam_optimization.beam_group import BeamGroup

    return om.Problem(BeamGroup(E=1.0, L=1.0, b=0.1, volume=0.01, num_elements=50), reports=False)


def brachistochrone():
    import dymos
    from dymos.examples.brachistochrone.brachistochrone_ode import BrachistochroneODE

    problem = om.Problem(reports=False)
    phase = dymos.Phase(ode_class=BrachistochroneODE, transcription=dymos.Radau(num_segments=10))
    problem.model.add_subsystem("trajectory", dymos.Trajectory()).add_phase("slide", phase)
    phase.set_time_options(fix_initial=True, duration_bounds=(0.5, 10))
    ends = {"x": [0, 10], "y": [10, 5], "v": [0, 9.9]}
    for name in ends:
        phase.add_state(name, fix_initial=True, fix_final=name != "v")
    phase.add_control("theta", units="deg", lower=0.01, upper=179.9)
    phase.add_parameter("g", units="m/s**2", val=9.80665)
    phase.add_objective("time", loc="final", scaler=10)
    problem.driver = slsqp()
    problem.setup()
    phase.set_time_val(initial=0, duration=2)
    for name, values in ends.items():
        phase.set_state_val(name, values)
    phase.set_control_val("theta", [5, 100.5])
    return problem


def aerodynamic_wing():
    from openaerostruct.aerodynamics.aero_groups import AeroPoint
    from openaerostruct.geometry.geometry_group import Geometry
    from openaerostruct.meshing.mesh_generator import generate_mesh

    mesh, twist = generate_mesh(
        {"num_y": 7, "num_x": 2, "wing_type": "CRM", "symmetry": True, "num_twist_cp": 5}
    )
    surface = {
        "name": "wing", "symmetry": True, "S_ref_type": "wetted", "fem_model_type": "tube",
        "twist_cp": twist, "mesh": mesh, "CL0": 0.0, "CD0": 0.015, "k_lam": 0.05,
        "t_over_c_cp": np.array([0.15]), "c_max_t": 0.303, "with_viscous": True, "with_wave": False,
    }  # fmt: skip
    problem, flight = om.Problem(reports=False), om.IndepVarComp()
    conditions = [
        ("v", 248.136, "m/s"), ("alpha", 5.0, "deg"), ("Mach_number", 0.84, None),
        ("re", 1e6, "1/m"), ("rho", 0.38, "kg/m**3"), ("cg", np.zeros(3), "m"),
    ]  # fmt: skip
    for name, value, unit in conditions:
        flight.add_output(name, val=value, units=unit)
    model = problem.model
    model.add_subsystem("flight", flight, promotes=["*"])
    model.add_subsystem("wing", Geometry(surface=surface))
    model.add_subsystem(
        "point", AeroPoint(surfaces=[surface]), promotes_inputs=[c[0] for c in conditions]
    )
    model.connect("wing.mesh", ["point.wing.def_mesh", "point.aero_states.wing_def_mesh"])
    model.connect("wing.t_over_c", "point.wing_perf.t_over_c")
    model.add_design_var("wing.twist_cp", lower=-10.0, upper=15.0)
    model.add_constraint("point.wing_perf.CL", equals=0.5)
    model.add_objective("point.wing_perf.CD", scaler=1e4)
    return problem


def slsqp():
    return om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-9, maxiter=1000, disp=False)


def mbb(width=36, height=12):
    from gemseo import create_scenario
    from gemseo.problems.topology_optimization.topopt_initialize import (
        initialize_design_space_and_discipline_to,
    )

    space, disciplines = initialize_design_space_and_discipline_to(
        problem="MBB",
        n_x=width,
        n_y=height,
        e0=1.0,
        nu=0.3,
        penalty=3.0,
        min_member_size=1.5,
        vf0=0.3,
    )
    scenario = create_scenario(disciplines, "compliance", space, formulation_name="DisciplinaryOpt")
    scenario.add_constraint("volume fraction", "ineq", value=0.3)
    return scenario
